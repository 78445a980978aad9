import type { CodeHit } from "../../schemas/index.ts";
import { grepFiles } from "../git/log.ts";
import { findEntry } from "../git/trees.ts";
import { runInSlices } from "../slices.ts";
import { Refusal } from "../refusal.ts";
import { defaultBranch, type ReadableProject } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import { collect, type Remarks, type Scan } from "./history/collect.ts";
import { textBlocks } from "./history/file-text.ts";
import type { HistoryIndex } from "./history/history-index.ts";
import { demanded, SHOWN_LINES, sought, WordSearch } from "./words.ts";
import {
  casesOf,
  type Condition,
  either,
  type Knowledge,
  mayHold,
  pathMatcher,
  testsOf,
  valuesOf,
  wildcard,
} from "./query.ts";
import { type Found, type SearchContext, type Paging, projectsOf } from "./search.ts";

type Matches = Pick<CodeHit, "matches" | "lines">;

interface Candidate {
  path: string;
  blob?: string;
}

/** Undefined when the text does not meet the conditions. */
function* matchesIn(
  blocks: Iterable<string>,
  conditions: Condition[],
  known: Knowledge,
): Generator<void, Matches | undefined> {
  const search = new WordSearch(conditions);
  const found: Matches = { matches: 0, lines: [] };
  let line = 0;
  for (const block of blocks) {
    const isWorthShowing = search.add(block);
    for (const whole of block.split("\n")) {
      line++;
      const text = isWorthShowing ? search.snippet(whole) : undefined;
      if (text === undefined) continue;
      found.matches++;
      if (found.lines.length < SHOWN_LINES) found.lines.push({ line, text });
    }
    yield;
  }
  return mayHold(conditions, (key, value) => (key === "text" ? search.has(value) : known(key, value)))
    ? found
    : undefined;
}

function namedBranch(conditions: Condition[]): string | undefined {
  const named = conditions.filter(({ key }) => key === "branch");
  const isPlain = named.every(({ negated, values }) => !negated && !/[*,]/.test(values.join()));
  if (!isPlain || valuesOf(conditions, "branch").length > Math.min(1, named.length))
    throw new Refusal("invalid-request", "a search of code looks at one branch", "name it in full, as in branch:main");
  return named[0]?.values[0];
}

async function fromIndex(
  history: HistoryIndex,
  project: ReadableProject,
  { commit, texts }: { commit: string; texts: string[] },
  remarks: Remarks,
): Promise<Candidate[] | undefined> {
  const tip = project.repo.refs.read("HEAD") ?? "";
  const answer = await history.read(project, async (reader) => ({
    isCurrent: reader.coverage("listed") === tip,
    files: await reader.files(commit, texts),
  }));
  if (!answer?.isCurrent) {
    history.hurry(project);
    remarks.indexing = true;
  }
  return answer?.files;
}

/** The files of each project's default branch, or of the one that `branch:` names. */
export async function searchCode(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<CodeHit>> {
  const cases = casesOf(conditions);
  if (cases.some((each) => sought(each, "text", "file").length === 0))
    throw new Refusal(
      "invalid-request",
      "a search of code needs something to look for",
      "add a word, a phrase or file:",
    );
  const named = namedBranch(conditions);
  const ofPath = testsOf(conditions, { file: pathMatcher });
  const ofProject = testsOf(conditions, { project: wildcard });
  const candidatesOf = async (
    project: ReadableProject,
    commit: string,
    texts: string[],
    remarks: Remarks,
  ): Promise<Candidate[]> => {
    const indexed =
      searchContext.history && (await fromIndex(searchContext.history, project, { commit, texts }, remarks));
    if (indexed) return indexed;
    const { paths, isWhole } = await grepFiles(project.repo, commit, texts);
    if (!isWhole) remarks.partial.set(commit, project.name);
    return paths.map((path) => ({ path }));
  };
  const scan: Scan<CodeHit> = async function* (project, after, remarks) {
    const { repo } = project;
    const branch = named ?? defaultBranch(project);
    const commit = repo.refs.read(targetRef(branch));
    if (!commit) return;
    const known = (path: string): Knowledge => either(ofPath(path), ofProject(project.name));
    const candidates = new Map<string, Candidate>();
    for (const each of cases.filter((one) => mayHold(one, ofProject(project.name))))
      for (const candidate of await candidatesOf(project, commit, demanded(each, "text"), remarks))
        if (candidate.path > after.name && mayHold(each, known(candidate.path)))
          candidates.set(candidate.path, candidate);
    const remaining = [...candidates.values()];
    remaining.sort((a, b) => (a.path < b.path ? -1 : 1));
    for (const candidate of remaining) {
      const { path } = candidate;
      const blob = candidate.blob ?? (await findEntry(repo, commit, path))?.oid;
      const blocks = blob && (await textBlocks(repo, blob));
      const matches = blocks ? await runInSlices(matchesIn(blocks, conditions, known(path))) : undefined;
      const hit = matches && { project: project.name, branch, commit, path, ...matches };
      yield { place: { count: 0, name: path }, hit };
    }
  };
  return collect(projectsOf(searchContext, conditions), paging, [scan]);
}
