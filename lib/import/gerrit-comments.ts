import type { Anchor } from "../../schemas/index.ts";
import type { Commit } from "../git/commits.ts";
import { MESSAGE_PATH } from "../review/review.ts";
import type { GerritComment } from "./gerrit-notedb.ts";

/** Where a comment sits in its patch set. Undefined for Gerrit's made-up files, save the commit message. */
export function anchorOf({ path, side, line, range }: GerritComment, commit: Commit): Anchor | undefined {
  const isMessage = path === MESSAGE_PATH;
  if (path === "" || (path.startsWith("/") && !isMessage)) return undefined;
  const against = side > 0 || isMessage ? undefined : commit.parents[Math.max(0, -side - 1)];
  const file: Anchor = {
    commit: commit.oid,
    scope: isMessage ? "commit" : "review",
    path,
    side: against ? "old" : "new",
    against,
  };
  // Above a message Gerrit shows a line for each parent, two each for author and committer, and an empty one.
  const above = isMessage ? commit.parents.length + 5 : 0;
  const first = (range.startLine || line) - above;
  if (first < 1 || (side <= 0 && !against)) return file;
  if (!range.startLine || range.endLine < range.startLine) return { ...file, line: first };
  const last = range.endLine - above;
  // A selection of whole lines ends at the start of the next.
  if (range.endChar === 0) return { ...file, line: first, endLine: last - 1 > first ? last - 1 : undefined };
  return { ...file, line: first, endLine: last, column: range.startChar, endColumn: range.endChar };
}

/** A vote on any label, such as `Verified+1`, or its removal, `-Verified`. */
const VOTE = "(?:[A-Za-z][\\w-]*[-+]\\d+|-[A-Za-z][\\w-]*)";
const VOTES = `${VOTE}(?: ${VOTE})*`;
const REWRITE =
  "(?:Patch Set \\d+ was rebased(?: on behalf of \\S+)?|Commit message was updated|" +
  "Published edit on patch set \\d+|" +
  "New patch set was added with same tree, parent(?: tree)?, and commit message as Patch Set \\d+)";
const ACCOUNT = /<GERRIT_ACCOUNT_(\d+)>/g;

/** Openings of the messages that Gerrit writes itself, for what the review's events say already. */
const BOILERPLATE = [
  new RegExp(`^(?:Uploaded patch set|Patch Set) \\d+(?::(?: ${VOTES}\\.?)?(?::? ${REWRITE})?)?\\.?$`),
  /^(Copied|Outdated) Votes:(\n\* .*)+$/,
  /^\\\* The label has `labelCopy.*$/,
  /^Removed (cc|reviewer) <GERRIT_ACCOUNT_\d+>\.$/,
  /^\(\d+ (inline )?comments?\)$/,
  /^(Abandoned|Restored|Set Ready For Review|Set Work In Progress)$/,
  /^Change has been successfully (merged|pushed|rebased and submitted|cherry-picked)\b.*$/,
  /^(Topic (set to|changed from) .*|Topic .* removed|Hashtags? (added|removed): .*)$/,
];

/** What a person added to a change message. Gerrit stores a placeholder for each account that it names there. */
export function ownWords(message: string, nameOf: (account: string) => string = (id) => `Gerrit User ${id}`): string {
  const paragraphs = message.trim().split("\n\n");
  const first = paragraphs.findIndex((text) => !BOILERPLATE.some((pattern) => pattern.test(text.trim())));
  const words = first < 0 ? "" : paragraphs.slice(first).join("\n\n");
  return words.replace(ACCOUNT, (_, account: string) => nameOf(account));
}
