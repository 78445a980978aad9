import { once } from "node:events";
import { createReadStream, existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import {
  type Attestation,
  type AuditedCommit,
  type AuditPosition,
  type AuditRemark,
  isAuditPosition,
} from "../../schemas/index.ts";
import { type Audit, audit } from "../audit/audit.ts";
import { isolateGit } from "../git/environment.ts";
import { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { oneLine, plural, printable, short, signed } from "../text/wording.ts";
import { jsonText } from "./output.ts";

interface AuditFlags {
  repo: string;
  range?: string;
  branch?: string;
  root?: string;
  key?: string;
  since?: string;
  json?: boolean;
  quiet?: boolean;
}

/** A result can be very long, and says first where it ended. */
const HEAD_BYTES = 4096;
const LINES_AT_ONCE = 2000;

async function readPosition(file: string): Promise<AuditPosition> {
  const hint = "give a file that gareth audit --json wrote";
  if (!existsSync(file)) throw new Refusal("not-found", `there is no file ${file}`, hint);
  const parsed = async (end?: number): Promise<unknown> => {
    try {
      const text = decodeTypedFile(await buffer(createReadStream(file, { end })), { file, code: "invalid-request" });
      return JSON.parse(end ? text.replace(/,\s*"findings":[^]*/, "}") : text) as unknown;
    } catch {
      return undefined;
    }
  };
  const start = await parsed(HEAD_BYTES - 1);
  const position = isAuditPosition(start) ? start : await parsed();
  if (!isAuditPosition(position)) throw new Refusal("invalid-request", `${file} is not the result of an audit`, hint);
  if (!position.partial) return position;
  throw new Refusal("invalid-request", `${file} covers only a branch or a range`, "go on from a whole audit");
}

async function write(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

async function writeEach<T>(items: T[], textOf: (item: T) => string): Promise<void> {
  for (let at = 0; at < items.length; at += LINES_AT_ONCE)
    await write(
      items
        .slice(at, at + LINES_AT_ONCE)
        .map(textOf)
        .join(""),
    );
}

async function printJson({ root, last, partial, findings, notices, unchecked, commits }: Audit): Promise<void> {
  await write(jsonText({ root, last, partial, findings, notices, unchecked }).replace(/\n}\n$/, ',\n  "commits": ['));
  let count = 0;
  for await (const listing of commits())
    await writeEach(listing, (each) => `${count++ > 0 ? "," : ""}\n    ${jsonText(each, 0).trimEnd()}`);
  await write("\n  ]\n}\n");
}

const named = ({ user, proof }: Attestation): string => `${user}${proof === "own-key" ? " (own key)" : ""}`;

const votesOf = (approvals: Attestation[]): string =>
  approvals.map((each) => `${signed(each.value!)} ${named(each)}`).join(", ") || "no approval";

function storyOf({ how, review, approvals, by, earlier }: AuditedCommit): string {
  const elsewhere = earlier
    ? `before that on ${earlier.branch}, review ${earlier.review}: ${votesOf(earlier.approvals)}`
    : "";
  const inReview = review ? `review ${review}: ${votesOf(approvals)}` : elsewhere;
  if (how === "review") return `${inReview}; accepted by ${named(by)}`;
  const way = { push: `pushed by ${named(by)}`, import: "imported", initial: "there from the start" }[how];
  return inReview ? `${way}; ${inReview}` : way;
}

/** Commits that came together and without review share a line. */
function linesOf(listing: AuditedCommit[]): string[] {
  const isPlain = ({ review, earlier }: AuditedCommit): boolean => !review && !earlier;
  const runs: { first: AuditedCommit; more: number }[] = [];
  for (const each of listing) {
    const run = runs.at(-1);
    if (run && isPlain(run.first) && isPlain(each) && run.first.entry === each.entry) run.more++;
    else runs.push({ first: each, more: 0 });
  }
  const rest = (more: number): string => (more > 0 ? `, with ${plural(more, "commit")} below it` : "");
  return runs.map(({ first, more }) => `  ${short(first.commit)}  ${storyOf(first)}${rest(more)}`);
}

function remarkLine(label: string, { entry, branch, commit, detail }: AuditRemark): string {
  const where = [entry && `entry ${entry}`, branch, commit && short(commit)].filter(Boolean).join(", ");
  return `${label}: ${where && `${where}: `}${detail}`;
}

async function printText(result: Audit, { quiet, root: pinned, since }: AuditFlags): Promise<void> {
  const { findings, notices, unchecked, root, last } = result;
  // A name in the record must not be able to start a line of its own.
  const printLines = (lines: string[]): Promise<void> =>
    writeEach(lines, (line) => `${printable(line.includes("\n") ? oneLine(line) : line)}\n`);
  for await (const listing of quiet ? [] : result.commits())
    if (listing.length > 0) await printLines([listing[0]!.branch, ...linesOf(listing), ""]);
  const advice = pinned || since ? "" : "; compare it with the one that the project publishes, and pass that as --root";
  await printLines([
    ...(quiet ? [] : notices).map((each) => remarkLine("notice", each)),
    ...unchecked.map((each) => remarkLine("unchecked", each)),
    ...findings.map((each) => remarkLine("finding", each)),
    `${findings.length === 0 ? "No findings" : plural(findings.length, "finding")}, up to journal entry ${last.seq}`,
    root ? `The root is ${root}${advice}` : "The project has no trust.yaml, so all this rests on the site's key",
  ]);
}

export async function auditCommand(args: AuditFlags): Promise<void> {
  const since = args.since === undefined ? undefined : await readPosition(args.since);
  const repo = await Repository.open(args.repo);
  isolateGit();
  try {
    const result = await audit(repo, { ...args, since });
    if (result.findings.length > 0) process.exitCode = 1;
    await (args.json ? printJson(result) : printText(result, args));
  } finally {
    repo.close();
  }
}
