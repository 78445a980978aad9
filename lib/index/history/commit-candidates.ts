import { listCommits } from "../../git/log.ts";
import type { ReadableProject } from "../../site/project.ts";
import { casesOf, type Condition, mayHold, pathPatterns, testsOf, wildcard } from "../query.ts";
import type { Place, Remarks } from "./collect.ts";
import type { HistoryIndex } from "./history-index.ts";
import type { Clue } from "./reader.ts";
import { FIELD, type Field, tipsOf } from "./schema.ts";
import { demanded } from "../words.ts";

const FIRST_BATCH = 100;
const LARGEST_BATCH = 800;
/** Marks the name of a place in the index's order. Git's order is another, and there the count alone tells the place. */
const INDEXED = "@";

function cluesOf(conditions: Condition[], wordFields: Field[]): Clue[] {
  const under = (key: string, fields: Field[]): Clue[] => demanded(conditions, key).map((text) => ({ text, fields }));
  const pathParts = demanded(conditions, "file").flatMap((value) => pathPatterns(value)[0]!.split("*"));
  return [
    ...under("text", wordFields),
    ...under("message", [FIELD.message]),
    ...under("line", [FIELD.lines]),
    ...pathParts.map((text) => ({ text, fields: [FIELD.paths] })),
  ];
}

/** Lists, for one search, the commits that may be hits: a few from the index where it can tell, or else all. */
export class CommitCandidates {
  private readonly branches = new Map<ReadableProject, Map<string, string>>();

  constructor(
    private readonly history: HistoryIndex | undefined,
    private readonly conditions: Condition[],
  ) {}

  /** In batches, newest first. `wordFields` are where the query's plain words are looked for. */
  async *after(
    project: ReadableProject,
    after: Place,
    wordFields: Field[],
    remarks: Remarks,
  ): AsyncGenerator<{ oid: string; place: Place }[]> {
    const branches = this.branches.get(project) ?? (await project.repo.refs.list("refs/heads"));
    this.branches.set(project, branches);
    const named = testsOf(this.conditions, { branch: wildcard });
    const tips = [...branches]
      .filter(([ref]) => mayHold(this.conditions, named(ref.slice("refs/heads/".length))))
      .map(([, oid]) => oid);
    if (tips.length === 0) return;
    const cases = casesOf(this.conditions).map((each) => cluesOf(each, wordFields));
    const isScanning = after.count > 0;
    const indexed = isScanning ? undefined : await this.fromIndex(project, tips, cases, remarks);
    if (!indexed) return yield* this.fromGit(project, tips, cluesOf(this.conditions, wordFields), after.count);
    // Should the place have gone, the project starts again: a hit may then come twice, but none is missed.
    const rest = indexed.slice(indexed.indexOf(after.name.slice(INDEXED.length)) + 1);
    for (let start = 0; start < rest.length; start += FIRST_BATCH)
      yield rest.slice(start, start + FIRST_BATCH).map((oid) => ({ oid, place: { count: 0, name: INDEXED + oid } }));
  }

  private async fromIndex(
    project: ReadableProject,
    tips: string[],
    cases: Clue[][],
    remarks: Remarks,
  ): Promise<string[] | undefined> {
    if (!this.history) return undefined;
    const answer = await this.history.read(project, async (reader) => ({
      isCurrent: reader.coverage("commits") === tipsOf(this.branches.get(project)!),
      found: await reader.commits(tips, cases),
    }));
    if (!answer?.isCurrent) {
      this.history.hurry(project);
      remarks.indexing = true;
    }
    const readsPatches = cases.flat().some(({ fields }) => fields.some((field) => field !== FIELD.message));
    if (readsPatches) for (const commit of answer?.found?.cut ?? []) remarks.partial.set(commit, project.name);
    return answer?.found?.commits;
  }

  private async *fromGit(
    { repo }: ReadableProject,
    tips: string[],
    clues: Clue[],
    skipped: number,
  ): AsyncGenerator<{ oid: string; place: Place }[]> {
    const inMessage = clues.filter(({ fields }) => fields.every((field) => field === FIELD.message));
    const texts = inMessage.map(({ text }) => text);
    let skip = skipped;
    for (let limit = FIRST_BATCH; ; limit = Math.min(2 * limit, LARGEST_BATCH)) {
      const oids = await listCommits(repo, { tips, skip, limit }, texts);
      yield oids.map((oid, at) => ({ oid, place: { count: skip + at + 1, name: "" } }));
      if (oids.length < limit) return;
      skip += limit;
    }
  }
}
