import type { Actor, LandingMode } from "../../schemas/index.ts";
import { type Commit, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import type { Review } from "../review/review.ts";
import type { TargetSettings } from "../site/settings.ts";
import { splitTrailers } from "../text/trailers.ts";
import { printable, printableText } from "../text/wording.ts";

export type Signer = Pick<Actor, "name" | "email">;

const address = ({ name, email }: Signer): string => printable(`${name} <${email}>`);

export function trailersFor(
  settings: TargetSettings,
  { approvers, accepter, url }: { approvers: Signer[]; accepter: Signer; url?: string },
): string[] {
  const values = {
    "Reviewed-by": approvers.map(address),
    "Accepted-by": [address(accepter)],
    "Reviewed-on": url ? [url] : [],
  };
  return (settings.trailers ?? []).flatMap((key) => values[key].map((value) => `${key}: ${value}`));
}

/** A trailer with the lines that continue it counts as one. */
const wholeTrailers = (lines: string[]): string[] =>
  lines
    .join("\n")
    .split(/\n(?!\s)/)
    .filter(Boolean);

/** The message that was set for the squash, or one made of the review's own words, which keeps every author's credit. */
export function squashMessage(
  review: Pick<Review, "title" | "description" | "squashMessage">,
  commits: Commit[],
): string {
  if (review.squashMessage) return `${printableText(review.squashMessage.trim())}\n`;
  if (commits.length === 1) return commits[0]!.message;
  const heading = splitTrailers(printableText(`${review.title}\n\n${review.description}`));
  const messages = commits.map(({ message }) => splitTrailers(message));
  const others = commits.filter(({ author }) => author.email !== commits[0]!.author.email);
  const lines = new Set([
    ...[heading, ...messages].flatMap(({ trailers }) => wholeTrailers(trailers)),
    ...others.map(({ author }) => `Co-authored-by: ${address(author)}`),
  ]);
  const paragraphs = [heading.text, ...messages.map(({ text }) => `* ${text}`)];
  // Among the trailers of many commits, notes such as "[mia: reworded]" could outnumber what git allows.
  const isTrailer = (line: string): boolean => /^[\w-]+[ \t]*:/.test(line);
  const notes = [...lines].filter((line) => !isTrailer(line));
  const trailers = [...lines].filter(isTrailer);
  return `${[...paragraphs, notes.join("\n"), trailers.join("\n")].filter(Boolean).join("\n\n")}\n`;
}

/** The message that a landing method composes for a review, if it composes one. */
export async function composedMessage(
  repo: Repository,
  review: Review,
  commits: string[],
  method: LandingMode,
): Promise<string | undefined> {
  if (method === "merge") return `Merge review ${review.number}: ${printable(review.title)}\n`;
  return method === "squash" ? squashMessage(review, await readCommits(repo, commits)) : undefined;
}
