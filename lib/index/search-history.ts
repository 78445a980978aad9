import type { CodeHit, CommitHit } from "../../schemas/index.ts";
import { linesAt } from "../diff/lines.ts";
import { type Commit, readCommits } from "../git/commits.ts";
import { type ChangedLine, changedLines, grepFiles, listCommits } from "../git/log.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { defaultBranch, type ReadableProject } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import { commitView } from "../views/review.ts";
import { allOf, type Condition, containing, pathMatcher, wildcard } from "./query.ts";
import {
  cursorOf,
  type Found,
  type SearchContext,
  type Paging,
  peopleNamed,
  projectsOf,
  readCursor,
} from "./search.ts";

const SHOWN_LINES = 5;
const PATCH_BYTES = 16 * 1024 * 1024;

/** For each candidate from number `skip` on, in batches: its hit, or undefined. */
type Scan<T> = (project: ReadableProject, skip: number) => AsyncGenerator<(T | undefined)[]>;

const wanted = (conditions: Condition[], ...keys: string[]): string[] =>
  conditions.filter(({ key, negated }) => keys.includes(key) && !negated).flatMap(({ values }) => values);

/** Runs each scan over project after project until the page is full or the time is up. The cursor says where to go on. */
async function collect<T>(projects: ReadableProject[], paging: Paging, ...scans: Scan<T>[]): Promise<Found<T>> {
  const start = readCursor(paging) ?? { text: "", number: 0 };
  const deadline = Date.now() + LIMITS.searchSeconds * 1000;
  const items: T[] = [];
  const stops = scans.flatMap((scan, at) =>
    projects.map((project) => ({ scan, project, key: `${at}:${project.name}` })),
  );
  for (const { scan, project, key } of stops.filter((stop) => stop.key >= start.text)) {
    let place = key === start.text ? start.number : 0;
    if (Date.now() > deadline) return { items, cursor: cursorOf(key, place) };
    for await (const batch of scan(project, place)) {
      for (const hit of batch) {
        if (hit && items.length === paging.limit) return { items, cursor: cursorOf(key, place) };
        if (hit) items.push(hit);
        place++;
      }
      if (Date.now() > deadline) return { items, cursor: cursorOf(key, place) };
    }
  }
  return { items };
}

async function branchTips({ repo }: ReadableProject, conditions: Condition[]): Promise<string[]> {
  const matches = allOf(conditions, "branch", wildcard);
  return [...(await repo.refs.list("refs/heads"))].filter(([ref]) => matches(ref.slice(11))).map(([, oid]) => oid);
}

async function commitTest(searchContext: SearchContext, conditions: Condition[]): Promise<(commit: Commit) => boolean> {
  const addresses = new Map<string, string[]>();
  for (const value of conditions.filter(({ key }) => key === "author").flatMap(({ values }) => values))
    addresses.set(
      value,
      (await peopleNamed(searchContext, value)).map(({ email }) => email.toLowerCase()),
    );
  const tests = [
    allOf<Commit>(
      conditions,
      "author",
      (value) =>
        ({ author }) =>
          addresses.get(value)!.includes(author.email.toLowerCase()) ||
          (!/^(me|self)$/i.test(value) && containing(value)(`${author.name} <${author.email}>`)),
    ),
    allOf<Commit>(
      conditions,
      "message",
      (value) =>
        ({ message }) =>
          containing(value)(message),
    ),
    allOf<Commit>(
      conditions,
      "before",
      (value) =>
        ({ committer }) =>
          committer.time * 1000 < Date.parse(value),
    ),
    allOf<Commit>(
      conditions,
      "after",
      (value) =>
        ({ committer }) =>
          committer.time * 1000 >= Date.parse(value),
    ),
  ];
  return (commit) => tests.every((test) => test(commit));
}

/**
 * The commits of the branches, newest first in each project. A word may be in the message or in a changed line. Those
 * with all words in the message come first, since git finds them without making a patch of every commit.
 */
export async function searchCommits(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<CommitHit>> {
  const fits = await commitTest(searchContext, conditions);
  const needsLines = conditions.some(({ key }) => ["text", "line", "file"].includes(key));
  const inFiles = allOf<ChangedLine[]>(conditions, "file", (value) => {
    const matches = pathMatcher(value);
    return (lines) => lines.some(({ path }) => matches(path));
  });
  const inLines = allOf(conditions, "line", containing);
  const anywhere = allOf(conditions, "text", containing);
  const marks = wanted(conditions, "text", "line").map(containing);
  const hitOf = (project: string, commit: Commit, lines: ChangedLine[]): CommitHit | undefined => {
    const patch = lines.map(({ text }) => text.slice(1)).join("\n");
    if (!inFiles(lines) || !inLines(patch) || !anywhere(`${commit.message}\n${patch}`)) return undefined;
    const shown = lines.filter(({ text }) => marks.some((mark) => mark(text))).slice(0, SHOWN_LINES);
    return {
      project,
      ...commitView(commit),
      lines: shown.map(({ path, text }) => ({ path, text: text.slice(0, 300) })),
    };
  };
  const words = wanted(conditions, "text");
  const byMessage = ({ message }: Commit): boolean => words.every((word) => containing(word)(message));
  const scan = (texts: string[], belongs: (commit: Commit) => boolean): Scan<CommitHit> =>
    async function* (project, skip) {
      const { repo, name } = project;
      const takes = (commit: Commit): boolean => fits(commit) && belongs(commit);
      const tips = await branchTips(project, conditions);
      for (let more = tips.length > 0, limit = 100; more; limit = Math.min(2 * limit, 800)) {
        const commits = await readCommits(
          repo,
          await listCommits(repo, { tips, skip, limit }, [...wanted(conditions, "message"), ...texts]),
        );
        const lines = needsLines
          ? await changedLines(
              repo,
              commits.filter(takes).map(({ oid }) => oid),
              PATCH_BYTES,
            )
          : undefined;
        yield commits.map((commit) => (takes(commit) ? hitOf(name, commit, lines?.get(commit.oid) ?? []) : undefined));
        more = commits.length === limit;
        skip += limit;
      }
    };
  const byLines = words.length > 0 ? [scan([], (commit) => !byMessage(commit))] : [];
  return collect(projectsOf(searchContext, conditions), paging, scan(words, byMessage), ...byLines);
}

/** The files of each project's default branch, or of the one that `branch:` names. */
export async function searchCode(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<CodeHit>> {
  const texts = wanted(conditions, "text");
  if (wanted(conditions, "text", "file").length === 0)
    throw new Refusal(
      "invalid-request",
      "a search of code needs something to look for",
      "add a word, a phrase or file:",
    );
  const named = conditions.filter(({ key }) => key === "branch");
  if (named.length > 1 || named.some(({ negated, values }) => negated || /[*,]/.test(values.join())))
    throw new Refusal("invalid-request", "a search of code looks at one branch", "name it in full, as in branch:main");
  const inPath = allOf(conditions, "file", pathMatcher);
  const inText = allOf(conditions, "text", containing);
  const marks = texts.map(containing);
  return collect(projectsOf(searchContext, conditions), paging, async function* (project, skip) {
    const branch = named[0]?.values[0] ?? defaultBranch(project);
    const commit = project.repo.refs.read(targetRef(branch));
    if (!commit) return;
    for (const path of (await grepFiles(project.repo, commit, texts)).filter(inPath).slice(skip)) {
      const all = (await linesAt(project.repo, commit, path))?.slice() ?? [];
      const lines = all.flatMap((text, at) =>
        marks.some((mark) => mark(text)) ? [{ line: at + 1, text: text.slice(0, 300) }] : [],
      );
      const hit = {
        project: project.name,
        branch,
        commit,
        path,
        matches: lines.length,
        lines: lines.slice(0, SHOWN_LINES),
      };
      yield [inText(all.join("\n")) ? hit : undefined];
    }
  });
}
