import {
  type Event,
  isEventBody,
  isReviewHeader,
  isStamp,
  type ReviewHeader,
  type Stamp,
} from "../../schemas/index.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { ZERO_OID } from "../git/object-format.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, fileEntry, findEntry, readFile, readTree, treeOf } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { actionMessage } from "../review/describe.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import { headerOf, type Review } from "../review/review.ts";
import { lastMistake } from "../text/schema-errors.ts";
import { SITE_IDENTITY } from "./journal.ts";
import { damaged, parseStored, storedJson } from "./json.ts";
import { eventFile, metaRef, reviewOfMetaRef } from "./layout.ts";

/** By meta commit, weighed in stored bytes. */
const cache = new Lru<Review>(24 * 1024 * 1024);

function parseEvent(content: string | undefined, what: string): Event | Stamp {
  const event = parseStored(content, isStamp, what);
  const unknownType = (): boolean => isEventBody.errors?.[0]?.keyword === "discriminator";
  if (!isEventBody(event) && !unknownType()) throw damaged(what, lastMistake(isEventBody).cause);
  return event;
}

/** Events `first` to `last` of a meta commit, counted from 1. Default: all. */
export async function readEvents(
  repo: Repository,
  meta: string,
  { number, first = 1, last }: { number: number; first?: number; last?: number },
): Promise<(Event | Stamp)[]> {
  const files = await readTree(repo, (await findEntry(repo, meta, "events"))?.oid ?? null, { keep: false });
  const oids = Array.from(
    { length: (last ?? files.size) - first + 1 },
    (_, offset) => files.get(eventFile(first + offset))?.oid ?? ZERO_OID,
  );
  const texts = await repo.objects.texts(oids);
  return texts.map((text, offset) => parseEvent(text, `event ${first + offset} of review ${number}`));
}

function weigh(review: Review): number {
  const text = [...review.comments.values()].reduce((sum, { body }) => sum + body.length, review.description.length);
  return (
    text + review.events.length * 600 + review.revisions.reduce((sum, { commits }) => sum + commits.length * 64, 0)
  );
}

/** The review as a given meta commit has it. Bulk readers pass `keep: false`. */
export async function readReviewAt(
  repo: Repository,
  number: number,
  meta: string,
  { keep = true } = {},
): Promise<Review> {
  const known = cache.get(repo.gitDir + meta);
  if (known) return known;
  const [opened, ...rest] = await readEvents(repo, meta, { number });
  if (opened?.type !== "opened") throw damaged(`review ${number}`, "its first event does not open it");
  const review = openedReview(opened as Event & { type: "opened" });
  for (const event of rest) applyEvent(review, event);
  if (review.revisions.length === 0) throw damaged(`review ${number}`, "it has no revision");
  return keep ? rememberReview(repo, meta, review) : review;
}

export function rememberReview(repo: Repository, meta: string, review: Review): Review {
  return cache.set(repo.gitDir + meta, review, weigh(review));
}

export function noSuchReview(number: number | string): Refusal {
  return new Refusal(
    "not-found",
    `there is no review ${number}`,
    "git ls-remote origin 'refs/reviews/*/meta' lists the reviews",
  );
}

export async function readReview(repo: Repository, number: number): Promise<Review> {
  const meta = repo.refs.read(metaRef(number));
  if (!meta) throw noSuchReview(number);
  return readReviewAt(repo, number, meta);
}

/** review.json alone, which costs three objects however long the review is. */
export async function readHeaderAt(repo: Repository, number: number, meta: string): Promise<ReviewHeader> {
  const known = cache.get(repo.gitDir + meta);
  return (
    known ?? parseStored(await readFile(repo, meta, "review.json"), isReviewHeader, `review.json of review ${number}`)
  );
}

/** Writes the commit that adds a review's events from number `first` on. */
export async function writeAction(
  repo: Repository,
  review: Review,
  parent: string | null,
  first: number,
): Promise<string> {
  const events = review.events.slice(first - 1);
  const files = events.map(
    (event, offset) => [`events/${eventFile(first + offset)}`, fileEntry(repo, storedJson(event))] as const,
  );
  const header = ["review.json", fileEntry(repo, storedJson(headerOf(review)))] as const;
  const { actor, at } = events[0]!;
  return writeCommit(repo, {
    tree: await editTree(repo, await treeOf(repo, parent), [...files, header]),
    parents: parent ? [parent] : [],
    author: identity(actor, at),
    committer: identity(SITE_IDENTITY, at),
    message: actionMessage(events),
  });
}

/** Every review's meta commit, by number. This lists refs, so it is not for a request or a push. */
export async function listMetas(repo: Repository): Promise<Map<number, string>> {
  const refs = [...(await repo.refs.list("refs/reviews/*/meta"))];
  const metas = refs.map(([ref, oid]): [number, string] => [reviewOfMetaRef(ref) ?? 0, oid]);
  return new Map(metas.filter(([number]) => number > 0).sort((a, b) => a[0] - b[0]));
}
