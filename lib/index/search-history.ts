import type { CommitHit } from "../../schemas/index.ts";
import { type ChangedPart, changedTexts } from "../git/changed-text.ts";
import { type Commit, parseCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { runInSlices } from "../slices.ts";
import { commitView } from "../views/review.ts";
import { collect, type Scan } from "./history/collect.ts";
import { CommitCandidates } from "./history/commit-candidates.ts";
import { FIELD, type Field } from "./history/schema.ts";
import { demanded, SHOWN_LINES, WordSearch } from "./words.ts";
import { allOf, type Condition, containing, pathMatcher } from "./query.ts";
import { type Found, type SearchContext, type Paging, peopleNamed, projectsOf } from "./search.ts";

type Snippets = Pick<CommitHit, "lines" | "snippet">;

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

/** Judges a commit by its words and paths. What it returns gives undefined when the commit is no hit. */
function textTest(
  conditions: Condition[],
): (commit: Commit, parts: ChangedPart[]) => Generator<void, Snippets | undefined> {
  const fileValues = conditions.filter(({ key }) => key === "file").flatMap(({ values }) => values);
  const pathMatchers = fileValues.map((value) => ({ value, matches: pathMatcher(value) }));
  const inFiles = allOf<Set<string>>(conditions, "file", (value) => (touched) => touched.has(value));
  const inLines = allOf<WordSearch>(conditions, "line", (word) => (search) => search.has(word));
  const anywhere = allOf<WordSearch>(conditions, "text", (word) => (search) => search.has(word));
  return function* ({ message }, parts) {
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
    if (!inFiles(touched) || !inLines(search)) return undefined;
    search.add(message);
    if (!anywhere(search)) return undefined;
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
  const fits = await commitTest(searchContext, conditions);
  const snippetsOf = textTest(conditions);
  const candidates = new CommitCandidates(searchContext.history, conditions);
  const needsLines = conditions.some(({ key }) => ["text", "line", "file"].includes(key));
  const scan = (wordFields: Field[], belongs: (commit: Commit) => boolean): Scan<CommitHit> =>
    async function* (project, after, remarks) {
      const { repo, name } = project;
      for await (const batch of candidates.after(project, after, wordFields, remarks)) {
        const commits = await Promise.all(batch.map(({ oid }) => readCandidate(repo, oid)));
        const taken = new Set(commits.filter((commit) => fits(commit) && belongs(commit)).map(({ oid }) => oid));
        const patches = changedTexts(repo, needsLines ? [...taken] : []);
        try {
          for (const [at, commit] of commits.entries()) {
            const patch = taken.has(commit.oid) ? (await patches.next()).value : undefined;
            if (patch && !patch.isWhole) remarks.partial.set(commit.oid, name);
            const snippets = taken.has(commit.oid)
              ? await runInSlices(snippetsOf(commit, patch?.parts ?? []))
              : undefined;
            yield { place: batch[at]!.place, hit: snippets && { project: name, ...commitView(commit), ...snippets } };
          }
        } finally {
          await patches.return();
        }
      }
    };
  const words = demanded(conditions, "text");
  const byMessage = ({ message }: Commit): boolean => words.every((word) => containing(word)(message));
  const scans = [scan([FIELD.message], byMessage)];
  if (words.length > 0) scans.push(scan([FIELD.message, FIELD.lines], (commit) => !byMessage(commit)));
  return collect(projectsOf(searchContext, conditions), paging, scans);
}
