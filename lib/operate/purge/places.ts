import { type Occurrence, occurrencesOf, refsContaining } from "../../git/object-search.ts";
import type { Repository } from "../../git/repository.ts";
import { readEntry } from "../../store/journal.ts";
import { isRecordRef, JOURNAL_REF } from "../../store/layout.ts";
import { listed, short } from "../../text/wording.ts";
import type { Sought } from "./sought.ts";

/** Each costs a walk of all refs. The files beyond are reported together. */
const PATHS_APART = 20;

/** Undefined for a ref that only repeats a revision's. */
function describeRef(ref: string): string | undefined {
  const [, review, part] = /^refs\/reviews\/(\d+)\/(\w+)$/.exec(ref) ?? [];
  if (review) return part === "meta" ? `the events of review ${review}` : `revision ${part} of review ${review}`;
  if (/^refs\/review(-heads)?\//.test(ref)) return undefined;
  return ref.replace(/^refs\/heads\//, "the branch ").replace(/^refs\/tags\//, "the tag ");
}

async function describeGroup(repo: Repository, group: Occurrence[]): Promise<string> {
  const commits = [...new Set(group.map(({ commit }) => commit))];
  const refs = await refsContaining(repo, commits);
  // Branches first, since every later review has what they have.
  refs.sort((a, b) => Number(isRecordRef(a)) - Number(isRecordRef(b)));
  const paths = [...new Set(group.flatMap(({ path }) => path ?? []))];
  const what = paths.length > 0 ? `${listed(paths)} as of commit` : "commit";
  const holders = refs.flatMap((ref) => describeRef(ref) ?? []);
  return `${what} ${listed(commits.map(short), 5)}, in ${listed(holders, 100)}`;
}

/** Says, a line for each place, how refs reach these objects, and which refs have a sought text in their names. */
export async function describePlaces(repo: Repository, oids: Set<string>, sought: Sought): Promise<string[]> {
  const places: string[] = [];
  const refs = await repo.refs.list();
  for (const [ref, oid] of refs) {
    if (sought.isIn(ref)) places.push(`the name of ${ref}`);
    else if (oids.has(oid) && (await repo.objects.info(oid))?.type !== "commit") places.push(describeRef(ref) ?? ref);
  }
  const occurrences = await occurrencesOf(repo, oids);
  const journal = new Set(refs.has(JOURNAL_REF) && oids.size > 0 ? await repo.lines(["rev-list", JOURNAL_REF]) : []);
  const entries = new Set<number>();
  const groups = new Map<string | undefined, Occurrence[]>();
  for (const occurrence of occurrences) {
    if (journal.has(occurrence.commit)) {
      entries.add((await readEntry(repo, occurrence.commit, { keep: false })).seq);
      continue;
    }
    const { path } = occurrence;
    const key = path === undefined || groups.has(path) || groups.size < PATHS_APART ? path : "";
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(occurrence);
  }
  for (const group of groups.values()) places.push(await describeGroup(repo, group));
  if (entries.size > 0)
    places.push(`journal entry ${listed([...entries].sort((a, b) => a - b))}; the journal is signed and cannot change`);
  if (places.length === 0 && oids.size > 0) places.push(`the object ${listed([...oids])}`);
  return places.map((place) => sought.removedFrom(place));
}
