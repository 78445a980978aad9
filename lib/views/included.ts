// Which branches and tags have a landed review's change.
import type { Inclusion, InclusionList } from "../../schemas/index.ts";
import { LIKENESS, likeness, readTraits, type Traits } from "../diff/likeness.ts";
import { pathsOf, spanOfCommit } from "../diff/span.ts";
import { type Commit, isMerge, readCommits } from "../git/commits.ts";
import { mentionsIn } from "../git/mentions.ts";
import { listTips, reachOf, type Tip, type Walk, walk } from "../git/reach.ts";
import type { Repository } from "../git/repository.ts";
import { type Undoing, undoingOf } from "../git/undoing.ts";
import { landedCommits, mergesWithChanges } from "../landing/landed.ts";
import { remembered } from "../landing/memo.ts";
import { LIMITS } from "../limits.ts";
import { latest, type Review, revisionOf } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { readReview } from "../store/reviews.ts";
import { pickedFrom } from "../text/commit-lines.ts";

const TAGS = "refs/tags/";
/** Clocks are wrong by less than this, nearly always. */
const DAY = 24 * 60 * 60;
const SOUGHT_PATHS = 200;

/** For each commit of the change, those that stand for it, itself among them. */
type Forms = Map<string, Set<string>>;

/** A backport may be given a Change-Id of its own. */
const isCopy = (original: Traits, other: Traits): boolean =>
  Math.max(likeness(original, other), likeness({ ...original, changeIds: {} }, other)) >= LIKENESS.dateAndMore;

/** Adds copies that do not name their original. Returns whether all candidates were looked at. */
async function addSilentCopies(repo: Repository, forms: Forms, own: Commit[], among: Walk): Promise<boolean> {
  if (among.tips.length === 0) return true;
  const paths = new Set((await Promise.all(own.map((commit) => pathsOf(repo, spanOfCommit(commit))))).flat());
  if (paths.size === 0) return true;
  const args = ["--no-merges", "--full-history", "--reverse", "--", ...[...paths].slice(0, SOUGHT_PATHS)];
  const oids = await walk(repo, among, args);
  const signs = new Set(own.flatMap(({ subject, author }) => [subject, author.time]));
  const candidates = await readCommits(repo, oids.slice(0, LIMITS.searchCandidates));
  const likely = candidates.filter(({ subject, author }) => signs.has(subject) || signs.has(author.time));
  const compared = [...new Set([...likely, ...candidates])].slice(0, own.length + LIMITS.comparedCopies);
  const read = (commits: Commit[]): Promise<Traits[]> =>
    readTraits(
      repo,
      commits.map(({ oid }) => oid),
    );
  const [originals, others] = await Promise.all([read(own), read(compared)]);
  for (const original of originals)
    for (const other of others) if (isCopy(original, other)) forms.get(original.commit.oid)!.add(other.commit.oid);
  return compared.length === oids.length;
}

/** A squash can lose the lines that named the originals, which the backport's review still has. */
async function addBackports(repo: Repository, forms: Forms, review: Review): Promise<void> {
  for (const number of review.backports ?? []) {
    const backport = await readReview(repo, number);
    if (backport.landing?.method !== "squash") continue;
    for (const { message } of await readCommits(repo, latest(backport).commits))
      for (const oid of pickedFrom(message)) forms.get(oid)?.add(backport.landing.commit);
  }
}

interface Evidence {
  /** The change as it landed, and as it was reviewed. All of either is all of it. */
  versions: string[][];
  forms: Forms;
  undoing: Undoing;
  /** The merge by which it landed, to revert which is to revert all. */
  merge?: string;
  /** Some of the change is in a merge commit, of which there are no copies. */
  isBeyondCopying: boolean;
}

function verdict(
  { versions, forms, undoing, merge, isBeyondCopying }: Evidence,
  reaches: (oid: string) => boolean,
): Inclusion["how"] | undefined {
  const known = new Map<string, boolean>();
  const stands = (oid: string): boolean => {
    if (!known.has(oid)) known.set(oid, reaches(oid) && ![...(undoing.get(oid) ?? [])].some(stands));
    return known.get(oid)!;
  };
  const isUndone = merge !== undefined && reaches(merge) && !stands(merge);
  const hasItself = (oid: string): boolean => !isUndone && stands(oid);
  const has = (oid: string): boolean =>
    [...forms.get(oid)!].some((form) => (form === oid ? hasItself(oid) : stands(form)));
  if (versions[0]!.every(hasItself)) return "landed";
  if (!isBeyondCopying && versions.some((version) => version.every(has))) return "picked";
  if (versions.flat().some(has)) return "partly";
  return [...forms.values()].some((all) => [...all].some(reaches)) ? "reverted" : undefined;
}

async function search(repo: Repository, review: Review, folders: string[], tips: Tip[]): Promise<InclusionList> {
  const { commit: end, commits, revision } = review.landing!;
  const landed = await landedCommits(repo, review);
  const reviewed = (await readCommits(repo, revisionOf(review, revision).commits)).filter((each) => !isMerge(each));
  const [last] = await readCommits(repo, [end]);
  const own = [
    ...new Map([...(landed.length > 0 ? landed : [last!]), ...reviewed].map((each) => [each.oid, each])).values(),
  ];
  const versions = [landed.length > 0 ? landed : [last!], reviewed]
    .filter((version) => version.length > 0)
    .map((version) => version.map(({ oid }) => oid));
  const since = Math.min(...own.flatMap(({ author, committer }) => [author.time, committer.time])) - DAY;
  const all = tips.map(({ commit }) => commit);
  const [containing, mentions] = await Promise.all([listTips(repo, folders, end), mentionsIn(repo, all, since)]);
  const hasLanding = new Set(containing.map(({ commit }) => commit));
  const others = all.filter((tip) => !hasLanding.has(tip));
  const forms: Forms = new Map(own.map(({ oid }) => [oid, new Set([oid, ...(mentions.copies.get(oid) ?? [])])]));
  await addBackports(repo, forms, review);
  const inLanding = new Set([end, ...commits, ...versions[0]!]);
  const families = [...forms.values(), ...(forms.has(end) ? [] : [new Set([end])])];
  const named = await undoingOf(repo, mentions, { families, since });
  // Where it was reverted, it can have come back as a copy.
  const among = { tips: [...inLanding].some((oid) => named.get(oid)?.size) ? all : others, since };
  const isWhole = await addSilentCopies(repo, forms, own, among);
  const hasGrown = families.some((family) => [...family].some((oid) => !named.has(oid)));
  const undoing = hasGrown ? await undoingOf(repo, mentions, { families, since }) : named;
  const reach = await reachOf(repo, among, [...undoing.keys()]);
  const isBeyondCopying = (await mergesWithChanges(repo, review)).length > 0;
  const evidence = { isBeyondCopying, versions, forms, undoing, merge: isMerge(last!) ? end : undefined };
  const items = tips.flatMap(({ ref, commit: tip }): Inclusion[] => {
    const how = verdict(evidence, (oid) => (hasLanding.has(tip) && inLanding.has(oid)) || reach(tip, oid));
    const folder = folders.find((each) => ref.startsWith(each))!;
    return how ? [{ name: ref.slice(folder.length), kind: folder === TAGS ? "tag" : "branch", how }] : [];
  });
  const rank = ({ kind, name }: Inclusion): number => (kind === "tag" ? 2 : Number(name !== review.target));
  return { items: items.sort((a, b) => rank(a) - rank(b)), incomplete: isWhole ? undefined : true };
}

/** The target first, then other branches, then tags, the oldest first. Empty unless the review has landed. */
export async function inclusionsOf(project: ReadableProject, review: Review): Promise<InclusionList> {
  const { repo, branchFolder = "refs/heads/" } = project;
  if (!review.landing) return { items: [] };
  // A rewritten target can have lost the landed commits, and a shallow clone may never have had them.
  if (!repo.hasGit || !(await repo.objects.info(review.landing.commit))) return { items: [], incomplete: true };
  const folders = [branchFolder, TAGS];
  const tips = await listTips(repo, folders);
  const inputs = ["included", 2, review.id, review.landing.commit, tips];
  return remembered(project, inputs, () => search(repo, review, folders, tips));
}
