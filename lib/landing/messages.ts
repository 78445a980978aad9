import type { Actor } from "../../schemas/index.ts";
import type { Commit } from "../git/commits.ts";
import { peopleOf, type Review } from "../review/review.ts";
import type { TargetSettings } from "../site/settings.ts";

const TRAILER = /^[A-Za-z0-9-]+[ \t]*:\s/;

/** Adds the trailers that a message lacks, so that `git interpret-trailers --parse` finds them. */
export function withTrailers(message: string, trailers: string[]): string {
  const present = new Set(message.split("\n").map((line) => line.trim()));
  const missing = trailers.filter((trailer) => !present.has(trailer));
  if (missing.length === 0) return message;
  const paragraphs = message.trim().split(/\n\s*\n/);
  const last = paragraphs.at(-1)!.split("\n");
  const belongs = (line: string, at: number): boolean =>
    TRAILER.test(line) || (at > 0 && /^\s|^\(cherry picked from/.test(line));
  return `${message.trimEnd()}\n${paragraphs.length > 1 && last.every(belongs) ? "" : "\n"}${missing.join("\n")}\n`;
}

export function trailersFor(
  review: Review,
  settings: TargetSettings,
  by: { accepter: Pick<Actor, "name" | "email">; url?: string },
): string[] {
  const people = peopleOf(review);
  const address = ({ name, email }: Pick<Actor, "name" | "email">): string => `${name} <${email}>`;
  const approving = review.votes.filter(({ user, value, stale }) => value > 0 && !stale && user !== review.owner.user);
  const values = {
    "Reviewed-by": approving.map(({ user }) => address(people.get(user)!)),
    "Accepted-by": [address(by.accepter)],
    "Reviewed-on": by.url ? [by.url] : [],
  };
  return (settings.trailers ?? []).flatMap((key) => values[key].map((value) => `${key}: ${value}`));
}

export function mergeMessage(review: Review): string {
  return `Merge review ${review.number}: ${review.title}\n`;
}

/** The message that was set for the squash, or one made of the review's own words, which keeps every author's credit. */
export function squashMessage(review: Review, commits: Commit[]): string {
  if (review.squashMessage) return `${review.squashMessage.trim()}\n`;
  if (commits.length === 1) return commits[0]!.message;
  const parts = [review.title, review.description, ...commits.map(({ message }) => `* ${message.trim()}`)];
  const others = commits.filter(({ author }) => author.email !== commits[0]!.author.email);
  const credits = new Set(others.map(({ author }) => `Co-authored-by: ${author.name} <${author.email}>`));
  return withTrailers(`${parts.filter(Boolean).join("\n\n")}\n`, [...credits]);
}
