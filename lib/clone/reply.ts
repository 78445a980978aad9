import type { Proposal, ProposedComment } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Quoted } from "./quote.ts";

/** Editors trim lines and turn tabs into spaces. */
const bare = (line: string): string => line.normalize("NFC").replace(/\s+/g, "");

/** The forms of quoted lines. Any other line that starts with ">" is the writer's own quotation. */
const CODE = /^>\s+(\d+\s[-+:](\s|$)|===\s)/;
const ADVICE = /^>\s#\s/;
const ENCODING = /^#.*coding[:=]/;
const COMMAND = /^\/(vote|resolve|unresolve)(?:[\s:=]+(.*))?$/i;

/** The review and revision that a file quotes, if its first line is still there. */
export function subjectOf(text: string): { review: number; revision: number } | undefined {
  const [, review, revision] = /^>\s#\sreview (\d+), revision (\d+):/m.exec(text) ?? [];
  return review ? { review: Number(review), revision: Number(revision) } : undefined;
}

export function parseVote(text: string): number | undefined {
  return /^[-+−]?[012]$/.test(text.trim()) ? Number(text.trim().replace("−", "-")) || 0 : undefined;
}

interface Passage {
  place: Quoted["place"];
  lines: string[];
  resolved?: boolean;
}

/** Turns what was typed between the quoted lines into a proposal. Empty when nothing was. */
export function parseReply(
  text: string,
  quoted: Quoted[],
  file: string,
): Pick<Proposal, "vote" | "comment" | "comments"> {
  const positions = new Map<string, number[]>();
  quoted.forEach(({ text: line }, at) =>
    (positions.get(bare(line)) ?? positions.set(bare(line), []).get(bare(line))!).push(at),
  );
  const passages: Passage[] = [{ place: undefined, lines: [] }];
  let next = 0;
  let fenced = false;
  let vote: number | undefined;
  for (const [index, line] of text.split("\n").entries()) {
    const refuse = (cause: string, hint: string): Refusal =>
      new Refusal("invalid-proposal", `${file}:${index + 1}: ${cause}`, hint);
    const passage = passages.at(-1)!;
    const at = line.startsWith(">") ? positions.get(bare(line))?.find((position) => position >= next) : undefined;
    const [, command, argument = ""] = (!fenced && COMMAND.exec(line.trimEnd())) || [];
    if (at !== undefined) {
      next = at + 1;
      fenced = false;
      passages.push({ place: quoted[at]!.place, lines: [] });
    } else if (CODE.test(line) && !fenced && !positions.has(bare(line))) {
      throw refuse("this quoted line was changed", "put it back or delete it, and type on a line of your own");
    } else if (command?.toLowerCase() === "vote") {
      vote = parseVote(argument);
      if (vote === undefined) throw refuse(`"${argument}" is not a vote`, "write /vote and one of -2, -1, 0, +1, +2");
    } else if (command && !argument) {
      if (!passage.place?.replyTo) throw refuse(`/${command} is not below a comment`, "move it below the thread");
      passage.resolved = command.toLowerCase() === "resolve";
    } else if (passage.place || !(ADVICE.test(line) || (index < 2 && ENCODING.test(line)))) {
      if (/^\s*(```|~~~)/.test(line)) fenced = !fenced;
      passage.lines.push(line);
    }
  }
  const written = passages
    .map(({ place, lines, resolved }) => ({
      place,
      resolved,
      body: lines
        .join("\n")
        .replace(/^\s*\n/, "")
        .trimEnd(),
    }))
    .filter(({ body, resolved }) => body !== "" || resolved !== undefined);
  const comments = written.flatMap(({ place, ...rest }): ProposedComment[] => (place ? [{ ...place, ...rest }] : []));
  const comment = written.flatMap(({ place, body }) => (place ? [] : [body])).join("\n\n");
  return { ...(vote !== undefined && { vote }), ...(comment && { comment }), ...(comments.length > 0 && { comments }) };
}
