import type { Opened, Revised, Revision, RevisionRef } from "../../schemas/index.ts";
import { isPureRebase } from "../diff/pure-rebase.ts";
import { spanFrom } from "../diff/span.ts";
import { readCommit, readCommits } from "../git/commits.ts";
import { basesBelow } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { changeOf } from "../landing/change.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import type { Attribution } from "../store/transaction.ts";
import { oneLine } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { carryObjections } from "./carry.ts";
import { followFooters } from "./depends.ts";
import { authorshipOf, lineageOf, sourcesIn } from "./lineage.ts";
import { nameFromTitle, unusedName } from "./names.ts";
import { traceOnTarget } from "./trace-elsewhere.ts";

/** The code of a revision. */
export type Content = Pick<Revised, "head" | "base" | "otherBases" | "commits" | "restsOn">;

/** The code of a new revision, with what is said about it. */
export interface NewRevision extends Content, Partial<Pick<Revised, "message" | "kind">> {
  /** All commits of the push that brings it. */
  pushed?: string[];
  /** The server made the commits from earlier ones, so whoever asked for that has written none of their code. */
  keepsCode?: boolean;
}

export type Opening = Pick<Opened, "target"> & Partial<Omit<Opened, "type" | "id" | "number">>;

/** `ownerOf` tells which revision of another review holds a commit below these. */
export async function contentOf(
  repo: Repository,
  commits: string[],
  ownerOf: (oid: string) => RevisionRef | undefined,
): Promise<Content> {
  const own = new Set(commits);
  const read = await readCommits(repo, commits);
  const below = read.flatMap(({ parents }) => parents.filter((oid) => !own.has(oid)));
  const owners = below.map(ownerOf).filter((owner) => owner !== undefined);
  const restsOn = [...new Map(owners.map((owner) => [owner.review, owner])).values()];
  return { ...spanFrom(await basesBelow(repo, read), commits.at(-1)!), commits, restsOn };
}

/** A review's latest revision, without the commits that have left it. */
export async function currentChange({ project, tx }: Action, review: Review): Promise<Revision> {
  await tx.repo.objects.flush();
  return (await changeOf(project, tx, review)).revision;
}

export function contentIn({ head, base, otherBases, commits, restsOn }: Revision): Content {
  return { head, base, otherBases, commits, restsOn };
}

export const latestRef = (review: Review): RevisionRef => ({ review: review.number, revision: latest(review).number });

/** The title and description that commits give a review that was given none. */
export async function wordsOf(
  repo: Repository,
  { commits }: Pick<Content, "commits">,
): Promise<{ title: string; description: string }> {
  const { subject, message } = await readCommit(repo, commits[0]!);
  const body =
    commits.length === 1
      ? message
          .trim()
          .replace(/^[^]*?(\n[ \t\r]*\n|$)/, "")
          .trim()
      : "";
  return { title: subject.slice(0, 500) || "Untitled", description: body.slice(0, 262_144) };
}

/**
 * Every verb adds its revisions here, and so cannot forget what follows the code: who pushed it, the vetoes and
 * unresolved threads of the reviews that it comes from, and the dependencies that its footers name.
 */
async function addRevision(
  action: Action,
  review: Review,
  { pushed, kind = "change", keepsCode = kind === "rebase", ...content }: NewRevision,
  { previous, by }: { previous?: Revision; by?: Attribution },
): Promise<Review> {
  await action.tx.repo.objects.flush();
  const arrival = { review, previous, commits: content.commits, keepsCode, pushed };
  const lineage = await lineageOf(action, arrival);
  const revision = (previous?.number ?? 0) + 1;
  const authorship = authorshipOf(action.caller.actor.user, arrival, lineage);
  let revised = action.tx.append(review, { type: "revised", revision, ...content, kind, ...authorship }, by);
  for (const [source, taken] of sourcesIn(lineage, review))
    revised = await carryObjections(action, source, taken, revised);
  // A review that the server makes of other commits gets the dependencies that its verb gives it.
  return (previous ?? pushed) ? followFooters(action, revised, previous?.commits ?? [], content.commits) : revised;
}

/**
 * A review that comes to a target, by a move or a restore, gets the objections that its code has met there in other
 * reviews. With `onlyUnchanged`, it gets those of reviews whose every commit it has with the same patch.
 */
export async function meetObjections(action: Action, review: Review, { onlyUnchanged = false } = {}): Promise<Review> {
  const origins = await traceOnTarget(action, review);
  const unchanged = new Set([...origins.values()].flat().flatMap(({ commit, changed }) => (changed ? [] : commit)));
  let met = review;
  for (const [source, taken] of sourcesIn({ origins }, review)) {
    if (!onlyUnchanged || source.revision.commits.every((oid) => unchanged.has(oid)))
      met = await carryObjections(action, source, taken, met);
  }
  return met;
}

/** With `by`, the review is someone else's than the caller's. */
export async function openReview(
  action: Action,
  opening: Opening,
  content: NewRevision,
  by?: Attribution,
): Promise<Review> {
  const words = await wordsOf(action.tx.repo, content);
  const title = oneLine(opening.title ?? "") || words.title;
  const name = await unusedName(action, opening.name ?? nameFromTitle(title));
  const { extensions, numbers } = action.project.site;
  const number = extensions.conventions.siteWideNumbers ? await numbers.draw(action.tx.lastReview) : undefined;
  const review = action.tx.create(
    { ...opening, number, title, name, description: opening.description ?? words.description },
    by,
  );
  return addRevision(action, review, content, { by });
}

/** Adds a revision, which may be for another target. A title or description that came from the commits follows them. */
export async function revise(
  action: Action,
  review: Review,
  content: NewRevision,
  target = review.target,
): Promise<Review> {
  const { tx } = action;
  requireOpen(review);
  const previous = await currentChange(action, review);
  const attributesFrom = tx.ref(targetRef(review.target));
  const stays = target === review.target;
  const kind =
    content.kind ??
    (stays && (await isPureRebase(tx.repo, previous, content, { attributesFrom })) ? "rebase" : "change");
  const [before, after] = await Promise.all([wordsOf(tx.repo, latest(review)), wordsOf(tx.repo, content)]);
  const follow = (key: "title" | "description"): string | undefined =>
    review[key] === before[key] && after[key] !== before[key] ? after[key] : undefined;
  const words = { title: follow("title"), description: follow("description") || undefined };
  const moved = stays ? review : tx.append(review, { type: "retargeted", target, from: review.target });
  const added = await addRevision(action, moved, { ...content, kind }, { previous });
  const revised = stays ? added : await meetObjections(action, added);
  return words.title || words.description ? tx.append(revised, { type: "edited", ...words }) : revised;
}
