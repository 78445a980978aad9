import type { CommentView, FileDiff, ProposedComment } from "../../schemas/index.ts";
import { readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { MESSAGE_PATH, type Review, revisionOf } from "../review/review.ts";
import { splitLines } from "../text/encoding.ts";
import { oneLine, printable, short } from "../text/wording.ts";
import { commentViews } from "../views/comments.ts";
import { reviewDiff } from "../views/diff.ts";

/** A quoted line, and what text typed below it is about. Without a place, that is the whole review. */
export interface Quoted {
  text: string;
  place?: Pick<ProposedComment, "path" | "line" | "side" | "commit" | "replyTo">;
}

const ADVICE = [
  "Type between the quoted lines: each text is a comment on the line, file or",
  "comment above it. Text up here is about the whole review. You may delete",
  'quoted lines. On a line of its own, "/vote +1" votes, and "/resolve" below',
  "a comment resolves its thread. Save without typing to send nothing.",
];

const WHOLE = { file: Infinity, total: Infinity };

const quote = (text: string, place?: Quoted["place"]): Quoted => ({
  text: `> ${printable(text).replaceAll("\n", "\\n")}`.trimEnd(),
  place,
});

const codeLine = (number: number, sign: string, text: string): string =>
  `${String(number).padStart(4)} ${sign} ${text}`;

function fileLines(file: FileDiff): Quoted[] {
  const { path } = file;
  const notes = [
    file.status === "renamed" || file.status === "copied" ? `${file.status} from ${file.oldPath}` : file.status,
    file.oldMode && file.newMode && file.oldMode !== file.newMode && `mode ${file.oldMode} to ${file.newMode}`,
    file.lineEnds && `line ends ${file.lineEnds.old} to ${file.lineEnds.new}`,
    file.binary && "binary",
    file.folded && "too large to quote",
  ];
  const hunks = file.hunks.flatMap(({ heading, lines }) => [
    quote(`@@ ${heading}`, { path }),
    ...lines.map((line) =>
      line.new === null
        ? quote(codeLine(line.old!, "-", line.text), { path, line: line.old!, side: "old" })
        : quote(codeLine(line.new, line.kind === "added" ? "+" : ":", line.text), { path, line: line.new }),
    ),
  ]);
  return [quote(`=== ${path} (${notes.filter(Boolean).join(", ")})`, { path }), ...hunks];
}

function threadLines(comments: CommentView[]): Quoted[] {
  return comments.flatMap(({ id, author, body, resolved, thread }) => [
    quote(`| ${author} [${id}]${resolved && id === thread ? " (resolved)" : ""}`, { replyTo: id }),
    ...splitLines(body).map((text) => quote(`|     ${text}`, { replyTo: id })),
  ]);
}

/** A revision's messages and diff, with each thread below its line. Threads with no line here come last. */
export async function quoteReview(repo: Repository, review: Review, number?: number): Promise<Quoted[]> {
  const revision = revisionOf(review, number);
  const messages = (await readCommits(repo, revision.commits)).flatMap(({ oid: commit, message }) => [
    quote(`=== ${MESSAGE_PATH} of ${short(commit)}`, { path: MESSAGE_PATH, commit }),
    ...splitLines(message).map((text, at) =>
      quote(codeLine(at + 1, "+", text), { path: MESSAGE_PATH, commit, line: at + 1 }),
    ),
  ]);
  const { files } = await reviewDiff(repo, review, { to: revision.number, fold: WHOLE });
  const keyOf = (path?: string | null, line?: number | null, side?: string | null, commit?: string | null): string =>
    [path, line, line ? (side ?? "new") : "", path === MESSAGE_PATH ? commit : revision.head].join("\0");
  const threads = new Map<string, CommentView[]>();
  for (const comment of await commentViews(repo, review, revision.number))
    threads.set(comment.thread, [...(threads.get(comment.thread) ?? []), comment]);
  const waiting = new Map<string, CommentView[][]>();
  for (const thread of threads.values()) {
    const { path, line, endLine, side, commit, outdated } = thread[0]!;
    const key =
      outdated || (path !== MESSAGE_PATH && commit !== revision.head) ? "" : keyOf(path, endLine ?? line, side, commit);
    waiting.set(key, [...(waiting.get(key) ?? []), thread]);
  }
  const body = [...messages, ...files.flatMap(fileLines)].flatMap((line) => {
    const key = keyOf(line.place?.path, line.place?.line, line.place?.side, line.place?.commit);
    const here = waiting.get(key) ?? [];
    waiting.delete(key);
    return [line, ...here.flatMap(threadLines)];
  });
  const rest = [...waiting.values()].flat().flatMap((thread) => {
    const { path, line, id } = thread[0]!;
    return [
      quote(`=== thread on ${path ?? "the whole review"}${line ? `:${line}` : ""}`, { replyTo: id }),
      ...threadLines(thread),
    ];
  });
  const heading = [`review ${review.number}, revision ${revision.number}: ${oneLine(review.title)}`, ...ADVICE];
  return [...heading.map((text) => quote(`# ${text}`)), ...body, ...rest];
}

export function quotedText(lines: Quoted[]): string {
  const gap = lines.findIndex(({ place }) => place);
  return lines.map(({ text }, at) => `${at === gap ? "\n\n" : ""}${text}\n`).join("");
}
