import type { Event, Revision } from "../../../schemas/index.ts";
import { pairCommits } from "../../diff/commit-pairs.ts";
import { readCommits } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { diffTrees } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { LIMITS } from "../../limits.ts";
import { latest, type Review } from "../../review/review.ts";
import type { Project } from "../../site/project.ts";
import { revisionRef } from "../../store/layout.ts";
import { gitPath } from "../../text/paths.ts";
import { oneLine, plural, printable, shellWord, short } from "../../text/wording.ts";
import { reviewDiff } from "../../views/diff.ts";
import { mailDate, type PatchMail } from "../../views/patch-mail.ts";
import { hasCommits, reviewAfter } from "../entry-details.ts";
import { eventsText, quotedLines } from "./events-text.ts";
import type { Style } from "./jobs.ts";
import { coverId, type Letter, paragraphs, patchId, reviewHeaders, wrapped } from "./letter.ts";
import { patchesOf } from "./patches.ts";
import { isLonePatch, mailedRevision, threadOf } from "./threads.ts";

const INTERDIFF_LINES = 300;

/** Without a position, it is that of a lone patch. */
export function subjectPrefix(review: Review, revision: Revision, position?: { place: number; total: number }): string {
  const words = ["PATCH"];
  // Lists expect the branch of a patch that is not for the usual one.
  const lastMove = review.revisions.findLast(({ movedFrom }) => movedFrom);
  if (lastMove ? revision.number >= lastMove.number : review.backportOf) words.push(review.target);
  if (review.wip) words.push("DRAFT");
  if (revision.number > 1) words.push(`v${revision.number}`);
  if (position) words.push(`${String(position.place).padStart(String(position.total).length, "0")}/${position.total}`);
  return `[${words.join(" ")}]`;
}

export async function diffstat(repo: Repository, from: string | null, to: string): Promise<string> {
  const trees: [string, string] = [await treeOf(repo, from), await treeOf(repo, to)];
  return (await diffTrees(repo, trees, ["-M", "--stat=72", "--stat-count=100"])).toString().trimEnd();
}

async function changesSince(repo: Repository, review: Review, previous: Revision, revision: Revision): Promise<string> {
  const heading = `Changes since v${previous.number}:`;
  if (revision.kind === "rebase") return `${heading} rebased only.`;
  const words = { same: "unchanged", changed: "changed", added: "new", removed: "dropped" };
  const all = await pairCommits(repo, previous, revision);
  // To a reader, a commit that was written anew under its old subject has changed.
  const isRewritten = (subject: string): boolean =>
    ["added", "removed"].every((status) => all.some((pair) => pair.status === status && pair.subject === subject));
  const pairs = all
    .filter(({ status, subject }) => status !== "removed" || !isRewritten(subject))
    .map(
      ({ status, subject }) => `  ${words[isRewritten(subject) ? "changed" : status].padEnd(9)}  ${printable(subject)}`,
    );
  const { files } = await reviewDiff(repo, review, { from: previous.number, to: revision.number });
  // Indented, so that no tool takes the cover letter for a patch.
  const lines = files
    .flatMap(({ path, hunks }) => [
      `=== ${printable(path)}${hunks.length > 0 ? "" : " (no text to show)"}`,
      ...hunks.flatMap((hunk) => quotedLines(hunk)),
    ])
    .map((line) => `  ${line}`);
  const rest = lines.length - INTERDIFF_LINES;
  const interdiff = [...lines.slice(0, INTERDIFF_LINES), ...(rest > 0 ? [`  … and ${plural(rest, "more line")}`] : [])];
  return paragraphs(
    [heading, ...pairs].join("\n"),
    lines.length > 0 && `Interdiff against v${previous.number}:\n${interdiff.join("\n")}`,
  ).trimEnd();
}

/** What changed since the revision that the reader saw last. */
async function comparison(repo: Repository, review: Review, style: Style): Promise<string> {
  const revision = latest(review);
  const before = review.revisions.at(-2);
  const previous = before && mailedRevision(review, before.number, style);
  if (!previous || previous.commits.length > LIMITS.mailedCommits) return "";
  return (await hasCommits(repo, previous.base, previous.head)) ? changesSince(repo, review, previous, revision) : "";
}

async function contents(repo: Repository, review: Review): Promise<string[]> {
  const revision = latest(review);
  if (!(await hasCommits(repo, revision.base, revision.head))) return [];
  const commits = await readCommits(repo, revision.commits.slice(0, LIMITS.mailedCommits));
  const rest = revision.commits.length - commits.length;
  const log = commits.map(({ oid, subject }) => `  ${short(oid)} ${printable(subject)}`);
  if (rest > 0) log.push(`  … and ${rest} more`);
  const heading = `${plural(revision.commits.length, "commit")} for ${review.target}:`;
  return [[heading, ...log].join("\n"), await diffstat(repo, revision.base, revision.head)];
}

/** What was said and done together with the latest revision. */
async function remarks(project: Project, review: Review): Promise<string[]> {
  const { at, message = "" } = latest(review);
  const others = (review.events as Event[]).filter(
    (event) => event.at === at && event.type !== "opened" && event.type !== "revised",
  );
  const dependencies = review.dependsOn.map((number) => `  ${project.reviewUrl(number)}`);
  return [
    wrapped(message),
    await eventsText(project, review, others),
    dependencies.length > 0 ? `Depends on:\n${dependencies.join("\n")}` : "",
  ];
}

function addresses(project: Project, review: Review): string {
  const ref = revisionRef(review.number, latest(review).number);
  const url = shellWord(project.site.url + gitPath(project.name));
  return `Review: ${project.reviewUrl(review.number)}\nFetch:  git fetch ${url} ${ref}`;
}

async function coverText(project: Project, review: Review, patches: PatchMail[], style: Style): Promise<string> {
  const { base } = latest(review);
  return paragraphs(
    wrapped(review.description),
    ...(await remarks(project, review)),
    patches.length > 0 && (await comparison(project.repo, review, style)),
    ...(await contents(project.repo, review)),
    patches.length === 0 && "No patches follow: the revision is too large to mail, or changes no file.",
    addresses(project, review),
    !!base && `base-commit: ${base}`,
  );
}

/** A lone patch has the cover letter's news below its three dashes. It is indented, so that git am takes none for a diff. */
async function withNotes(project: Project, review: Review, { commit, body }: PatchMail, style: Style): Promise<Buffer> {
  const unsaid = [review.title, review.description].filter((text) => !commit.message.includes(text.trim()));
  const notes = paragraphs(
    ...unsaid.map(wrapped),
    ...(await remarks(project, review)),
    await comparison(project.repo, review, style),
    `For ${review.target}.\n${addresses(project, review)}`,
  );
  const dashes = /^---\n/m.exec(body.toString("latin1"))!;
  const cut = dashes.index + dashes[0].length;
  return Buffer.concat([
    body.subarray(0, cut),
    Buffer.from(`${notes.replace(/^(?=.)/gm, "  ")}\n`),
    body.subarray(cut),
  ]);
}

function patchText(project: Project, review: Review, { commit, body }: PatchMail): Buffer {
  // The site cannot send in the author's name, so git am takes author and date from the body.
  const author = `From: ${oneLine(commit.author.name)} <${oneLine(commit.author.email)}>\nDate: ${mailDate(commit.author)}\n\n`;
  // b4 strips blank lines from the end, and git leaves out a binary file whose patch has lost its last one.
  return Buffer.concat([Buffer.from(author), body, Buffer.from(`\nreview: ${project.reviewUrl(review.number)}\n`)]);
}

/** The cover letter and patches of a review's latest revision, the same whenever they are made in one style. */
export async function seriesLetters(project: Project, current: Review, style: Style = {}): Promise<Letter[]> {
  const { repo } = project;
  const { at } = latest(current);
  const review = {
    ...reviewAfter(current, current.events.findLastIndex((event) => event.at === at) + 1),
    wip: current.wip,
  };
  const revision = latest(review);
  const patches = await patchesOf(repo, review, revision);
  const total = patches.length || revision.commits.length;
  const thread = await threadOf(repo, review, revision, style);
  const headers = { ...reviewHeaders(project, review), "X-Gareth-Revision": revision.number };
  const patchLetter = (patch: PatchMail, index: number): Letter => ({
    id: patchId(review, revision.number, patch.commit.oid),
    thread,
    subject: `${subjectPrefix(review, revision, { place: index + 1, total })} ${patch.commit.subject}`,
    actor: revision.uploader,
    // A second apart, which keeps them in order where mail is sorted by date.
    at: new Date(Date.parse(at) + 1000 * (index + 1)),
    headers: { ...headers, "X-Gareth-Event": "patch", "X-Gareth-Commit": patch.commit.oid },
    body: patchText(project, review, patch),
  });
  if (await isLonePatch(repo, review, revision, style)) {
    const patch = patches[0]!;
    const letter = patchLetter({ ...patch, body: await withNotes(project, review, patch, style) }, 0);
    const subject = `${subjectPrefix(review, revision)} ${patch.commit.subject}`;
    return [{ ...letter, subject, thread: thread.slice(0, -1) }];
  }
  const cover: Letter = {
    id: coverId(review, revision.number),
    thread: thread.slice(0, -1),
    subject: `${subjectPrefix(review, revision, { place: 0, total })} ${review.title}`,
    actor: revision.uploader,
    at: new Date(at),
    headers: { ...headers, "X-Gareth-Event": "cover" },
    body: await coverText(project, review, patches, style),
  };
  return [cover, ...patches.map(patchLetter)];
}
