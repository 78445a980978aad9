import type { Event, Revision } from "../../../schemas/index.ts";
import { pairCommits } from "../../diff/revisions.ts";
import { readCommits } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { diffTrees, listChanges } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { LIMITS } from "../../limits.ts";
import { Lru } from "../../lru.ts";
import { latest, type Review } from "../../review/review.ts";
import type { Project } from "../../site/project.ts";
import { revisionRef } from "../../store/layout.ts";
import { gitPath } from "../../text/paths.ts";
import { oneLine, plural, printable, shellWord, short } from "../../text/wording.ts";
import { reviewDiff } from "../../views/diff.ts";
import { mailDate, type PatchMail, patchMails } from "../../views/patch-mail.ts";
import { hasCommits, reviewAfter } from "../story.ts";
import { eventsText, quotedLines } from "./events-text.ts";
import { coverId, type Letter, paragraphs, patchId, reviewHeaders, wrapped } from "./letter.ts";

const INTERDIFF_LINES = 300;

const kept = new Lru<PatchMail[]>(32 * 1024 * 1024);

/** Whether a diff is surely too large to mail, told without making it. */
export async function isHuge(repo: Repository, from: string | null, to: string): Promise<boolean> {
  const changes = await listChanges(repo, await treeOf(repo, from), await treeOf(repo, to));
  const whole = changes
    .filter(({ binary, letter }) => binary || letter === "A" || letter === "D")
    .flatMap(({ oldOid, newOid }) => [oldOid, newOid]);
  const sizes = await Promise.all(whole.map(async (oid) => (oid ? ((await repo.objects.info(oid))?.size ?? 0) : 0)));
  const lines = changes.reduce((sum, { additions, deletions }) => sum + additions + deletions, 0);
  return sizes.reduce((sum, size) => sum + size, 2 * lines) > LIMITS.mailedBytes;
}

/** None where the revision is too large, and is only summarised. */
export function patchesOf(repo: Repository, review: Review, revision: Revision): Promise<PatchMail[]> {
  const size = (patches: PatchMail[]): number => patches.reduce((sum, { body }) => sum + body.length, 0);
  const read = async (): Promise<PatchMail[]> => {
    const { base, head, commits } = revision;
    if (commits.length > LIMITS.mailedCommits || !(await hasCommits(repo, base, head))) return [];
    if (await isHuge(repo, base, head)) return [];
    const patches = await patchMails(repo, review, revision);
    return size(patches) > LIMITS.mailedBytes ? [] : patches;
  };
  return kept.remember(`${review.id} ${revision.number} ${revision.head}`, read, (patches) => 1000 + size(patches));
}

export function subjectPrefix(review: Review, revision: Revision, place: number, total: number): string {
  const version = revision.number > 1 ? ` v${revision.number}` : "";
  const position = `${String(place).padStart(String(total).length, "0")}/${total}`;
  return `[PATCH${review.wip ? " DRAFT" : ""}${version} ${position}]`;
}

/** The mails that a revision's cover letter follows. Every revision hangs from the first, so a review is one thread. */
export const threadOf = (review: Review, revision: number): string[] => [
  ...new Set([coverId(review, 1), coverId(review, revision)]),
];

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

async function contents(repo: Repository, review: Review, revision: Revision, mailed: boolean): Promise<string[]> {
  if (!(await hasCommits(repo, revision.base, revision.head))) return [];
  const commits = await readCommits(repo, revision.commits.slice(0, LIMITS.mailedCommits));
  const rest = revision.commits.length - commits.length;
  const log = commits.map(({ oid, subject }) => `  ${short(oid)} ${printable(subject)}`);
  const previous = review.revisions.at(-2);
  const comparable =
    mailed &&
    previous &&
    previous.commits.length <= LIMITS.mailedCommits &&
    (await hasCommits(repo, previous.base, previous.head));
  return [
    comparable ? await changesSince(repo, review, previous, revision) : "",
    [
      `${plural(revision.commits.length, "commit")} for ${review.target}:`,
      ...log,
      ...(rest > 0 ? [`  … and ${rest} more`] : []),
    ].join("\n"),
    await diffstat(repo, revision.base, revision.head),
  ];
}

/** The cover letter and patches of a review's latest revision, the same whenever and for whomever they are made. */
export async function seriesLetters(project: Project, current: Review): Promise<Letter[]> {
  const { repo, site } = project;
  const { at } = latest(current);
  const review = {
    ...reviewAfter(current, current.events.findLastIndex((event) => event.at === at) + 1),
    wip: current.wip,
  };
  const revision = latest(review);
  const patches = await patchesOf(repo, review, revision);
  const total = patches.length || revision.commits.length;
  const others = (review.events as Event[]).filter(
    (event) => event.at === at && event.type !== "opened" && event.type !== "revised",
  );
  const headers = { ...reviewHeaders(project, review), "X-Gareth-Revision": revision.number };
  const cover: Letter = {
    ...{ id: coverId(review, revision.number), thread: threadOf(review, revision.number).slice(0, -1) },
    subject: `${subjectPrefix(review, revision, 0, total)} ${review.title}`,
    ...{ actor: revision.uploader, at: new Date(at), headers: { ...headers, "X-Gareth-Event": "cover" } },
    body: paragraphs(
      wrapped(review.description),
      wrapped(revision.message ?? ""),
      await eventsText(project, review, others),
      review.dependsOn.length > 0 &&
        `Depends on:\n${review.dependsOn.map((number) => `  ${project.reviewUrl(number)}`).join("\n")}`,
      ...(await contents(repo, review, revision, patches.length > 0)),
      patches.length === 0 && "No patches follow: the revision is too large to mail, or changes no file.",
      `Review: ${project.reviewUrl(review.number)}\n` +
        `Fetch:  git fetch ${shellWord(site.url + gitPath(project.name))} ${revisionRef(review.number, revision.number)}`,
      !!revision.base && `base-commit: ${revision.base}`,
    ),
  };
  const letters = patches.map(({ commit, body }, index): Letter => {
    // The site cannot send in the author's name, so git am takes author and date from the body.
    const author = `From: ${oneLine(commit.author.name)} <${oneLine(commit.author.email)}>\nDate: ${mailDate(commit.author)}\n\n`;
    return {
      ...{ id: patchId(review, revision.number, commit.oid), thread: threadOf(review, revision.number) },
      subject: `${subjectPrefix(review, revision, index + 1, total)} ${commit.subject}`,
      // A second apart, which keeps them in order where mail is sorted by date.
      ...{ actor: revision.uploader, at: new Date(Date.parse(at) + 1000 * (index + 1)) },
      headers: { ...headers, "X-Gareth-Event": "patch", "X-Gareth-Commit": commit.oid },
      // b4 strips blank lines from the end, and git leaves out a binary file whose patch has lost its last one.
      body: Buffer.concat([Buffer.from(author), body, Buffer.from(`\nreview: ${project.reviewUrl(review.number)}\n`)]),
    };
  });
  return [cover, ...letters];
}
