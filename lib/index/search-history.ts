import type { CommitHit } from "../../schemas/index.ts";
import type { Matcher } from "../access/pattern.ts";
import { type ChangedPart, changedTexts } from "../git/changed-text.ts";
import { type Commit, parseCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { runInSlices } from "../slices.ts";
import { commitView } from "../views/review.ts";
import { collect, type Scan } from "./history/collect.ts";
import { CommitCandidates } from "./history/commit-candidates.ts";
import { FIELD, type Field } from "./history/schema.ts";
import { demanded, SHOWN_LINES, WordSearch } from "./words.ts";
import {
  casesOf,
  type Condition,
  containing,
  either,
  type Knowledge,
  leavesOf,
  mayHold,
  pathMatcher,
  testsOf,
  valuesOf,
  wildcard,
} from "./query.ts";
import { authorText } from "./rows.ts";
import { authorMatcher, type Found, type SearchContext, type Paging, projectsOf } from "./search.ts";

type Snippets = Pick<CommitHit, "lines" | "snippet">;

/** What a commit tells without its patch. */
async function commitTests(
  searchContext: SearchContext,
  conditions: Condition[],
): Promise<(commit: Commit) => Knowledge> {
  const authors = new Map<string, Matcher>();
  for (const value of valuesOf(conditions, "author")) authors.set(value, await authorMatcher(searchContext, value));
  return testsOf<Commit>(conditions, {
    author: (value) => (commit) => authors.get(value)!(authorText(commit)),
    message: (value) => (commit) => containing(value)(commit.message),
    before: (value) => (commit) => commit.committer.time * 1000 < Date.parse(value),
    after: (value) => (commit) => commit.committer.time * 1000 >= Date.parse(value),
  });
}

/** Judges a commit by its words and paths. What it returns gives undefined when the commit is no hit. */
function textTest(
  conditions: Condition[],
): (commit: Commit, parts: ChangedPart[], known: Knowledge) => Generator<void, Snippets | undefined> {
  const pathMatchers = valuesOf(conditions, "file").map((value) => ({ value, matches: pathMatcher(value) }));
  return function* ({ message }, parts, known) {
    const search = new WordSearch(conditions);
    const touched = new Set<string>();
    const lines: CommitHit["lines"] = [];
    for (const { path, text, signs } of parts) {
      for (const { value, matches } of pathMatchers) if (matches(path)) touched.add(value);
      const shown = search.add(text) && lines.length < SHOWN_LINES ? text.split("\n") : [];
      for (const [at, line] of shown.entries()) {
        const snippet = lines.length < SHOWN_LINES ? search.snippet(line) : undefined;
        if (snippet !== undefined) lines.push({ path, text: signs[at]! + snippet });
      }
      yield;
    }
    const inPatch: Knowledge = (key, value) => {
      if (key === "file") return touched.has(value);
      if (key === "text") return search.has(value) || containing(value)(message);
      return key === "line" ? search.has(value) : undefined;
    };
    if (!mayHold(conditions, either(known, inPatch))) return undefined;
    return { lines, snippet: search.firstSnippet(message.slice(message.indexOf("\n") + 1 || message.length)) };
  };
}

/** Past the cache, which a scan would flush. */
async function readCandidate(repo: Repository, oid: string): Promise<Commit> {
  return parseCommit(oid, await repo.objects.read(oid, "commit", { keep: false }));
}

/**
 * The commits of the branches, newest first in each project. A word may be in the message or in a changed line. Those
 * with all words in the message come first.
 */
export async function searchCommits(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<CommitHit>> {
  if (
    valuesOf(
      conditions.filter(({ alternatives }) => alternatives),
      "branch",
    ).length > 0
  )
    throw new Refusal(
      "invalid-request",
      "in a search of commits, branch: applies to the whole query",
      "write it outside the brackets, as in branch:main (one OR other)",
    );
  const ofCommit = await commitTests(searchContext, conditions);
  const ofProject = testsOf(conditions, { project: wildcard });
  const snippetsOf = textTest(conditions);
  const candidates = new CommitCandidates(searchContext.history, conditions);
  const needsLines = leavesOf(conditions).some(({ key }) => ["text", "line", "file"].includes(key));
  const scan = (wordFields: Field[], belongs: (commit: Commit) => boolean): Scan<CommitHit> =>
    async function* (project, after, remarks) {
      const { repo, name } = project;
      const known = (commit: Commit): Knowledge => either(ofCommit(commit), ofProject(name));
      const fits = (commit: Commit): boolean => mayHold(conditions, known(commit));
      for await (const batch of candidates.after(project, after, wordFields, remarks)) {
        const commits = await Promise.all(batch.map(({ oid }) => readCandidate(repo, oid)));
        const taken = new Set(commits.filter((commit) => fits(commit) && belongs(commit)).map(({ oid }) => oid));
        const patches = changedTexts(repo, needsLines ? [...taken] : []);
        try {
          for (const [at, commit] of commits.entries()) {
            const patch = taken.has(commit.oid) ? (await patches.next()).value : undefined;
            if (patch && !patch.isWhole) remarks.partial.set(commit.oid, name);
            const snippets = taken.has(commit.oid)
              ? await runInSlices(snippetsOf(commit, patch?.parts ?? [], known(commit)))
              : undefined;
            yield { place: batch[at]!.place, hit: snippets && { project: name, ...commitView(commit), ...snippets } };
          }
        } finally {
          await patches.return();
        }
      }
    };
  const wordsOfCases = casesOf(conditions).map((each) => demanded(each, "text"));
  const byMessage = ({ message }: Commit): boolean =>
    wordsOfCases.some((words) => words.every((word) => containing(word)(message)));
  const anywhere = [FIELD.message, FIELD.lines];
  const scans = wordsOfCases.every((words) => words.length > 0)
    ? [scan([FIELD.message], byMessage), scan(anywhere, (commit) => !byMessage(commit))]
    : [scan(anywhere, () => true)];
  return collect(projectsOf(searchContext, conditions), paging, scans);
}
