import type { Opened, Revised, RevisionRef } from "../../schemas/index.ts";
import { isPureRebase } from "../diff/revisions.ts";
import { readCommit, readCommits } from "../git/commits.ts";
import { independent } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { withOpenDependencies } from "../landing/dependencies.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { oneLine } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { freeName, nameFromTitle } from "./names.ts";

/** The code of a revision. */
export type Content = Pick<Revised, "head" | "base" | "otherBases" | "commits" | "restsOn">;

export type Opening = Pick<Opened, "target"> & Partial<Omit<Opened, "type" | "id" | "number">>;

/** `ownerOf` tells which revision of another review holds a commit below these. */
export async function contentOf(
  repo: Repository,
  commits: string[],
  ownerOf: (oid: string) => RevisionRef | undefined,
): Promise<Content> {
  const own = new Set(commits);
  const below = (await readCommits(repo, commits)).flatMap(({ parents }) => parents.filter((oid) => !own.has(oid)));
  const [base = null, ...others] = await independent(repo, [...new Set(below)]);
  const owners = below.map(ownerOf).filter((owner) => owner !== undefined);
  const restsOn = [...new Map(owners.map((owner) => [owner.review, owner])).values()];
  return { head: commits.at(-1)!, base, otherBases: others.length > 0 ? others : undefined, commits, restsOn };
}

export function contentOfLatest(review: Review): Content {
  const { head, base, otherBases, commits, restsOn } = latest(review);
  return { head, base, otherBases, commits, restsOn };
}

export const latestRef = (review: Review): RevisionRef => ({ review: review.number, revision: latest(review).number });

/** The title and description that commits give a review that was given none. */
async function wordsOf(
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

export async function openReview(
  { tx }: Action,
  opening: Opening,
  content: Content & Pick<Revised, "message">,
): Promise<Review> {
  const words = await wordsOf(tx.repo, content);
  const title = oneLine(opening.title ?? "") || words.title;
  const name = freeName(tx, opening.name ?? nameFromTitle(title));
  const review = tx.create({ ...opening, title, name, description: opening.description ?? words.description });
  return tx.append(review, { type: "revised", revision: 1, kind: "change", ...content });
}

/** Dependencies may form any graph without a cycle. */
export async function requireNoCycle({ tx }: Action, number: number): Promise<void> {
  const review = await tx.review(number);
  const through = (await withOpenDependencies(tx, review)).find(({ dependsOn }) => dependsOn.includes(number));
  if (!through) return;
  const cause =
    through.number === number
      ? `review ${number} cannot depend on itself`
      : `review ${number} and review ${through.number} would depend on each other`;
  throw new Refusal("invalid-proposal", cause, "take one dependency away with no-depends");
}

/** Adds a revision. A title or description that came from the commits follows them. */
export async function revise(
  { tx }: Action,
  review: Review,
  content: Content & Partial<Pick<Revised, "message" | "kind">>,
): Promise<Review> {
  requireOpen(review);
  const previous = latest(review);
  await tx.repo.objects.flush();
  const kind = content.kind ?? ((await isPureRebase(tx.repo, previous, content)) ? "rebase" : "change");
  const [before, after] = await Promise.all([wordsOf(tx.repo, previous), wordsOf(tx.repo, content)]);
  const follow = (key: "title" | "description"): string | undefined =>
    review[key] === before[key] && after[key] !== before[key] ? after[key] : undefined;
  const words = { title: follow("title"), description: follow("description") || undefined };
  const revised = tx.append(review, { type: "revised", revision: previous.number + 1, ...content, kind });
  return words.title || words.description ? tx.append(revised, { type: "edited", ...words }) : revised;
}
