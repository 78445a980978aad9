// How much commits hold, found without unfolding it: eight small trees that repeat each other can name ten million files.
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { short } from "../text/wording.ts";
import { type Commit, readCommits } from "./commits.ts";
import { EMPTY_TREE } from "./object-format.ts";
import type { Repository } from "./repository.ts";
import { treeOf } from "./trees.ts";

interface Extent {
  /** The files that differ. */
  entries: number;
  /** The length of the longest path among them. */
  longest: number;
}

/** The mode and name, a NUL, and twenty bytes of id. */
const ENTRY = /[^\0]+\0[^]{20}/g;
const AT_ONCE = 64;

const nameOf = (entry: string): string => entry.slice(entry.indexOf(" ") + 1, -21);
const folderOf = (entry = ""): string =>
  /^0?40000 /.test(entry) ? Buffer.from(entry.slice(-20), "latin1").toString("hex") : EMPTY_TREE;

async function entriesOf(repo: Repository, tree: string): Promise<string[]> {
  return tree === EMPTY_TREE ? [] : ((await repo.objects.read(tree, "tree")).toString("latin1").match(ENTRY) ?? []);
}

/** Each pair of trees is looked at once, however often it occurs. */
function measurer(repo: Repository): (from: string, to: string) => Promise<Extent> {
  const known = new Map<string, Promise<Extent>>();
  const compare = async (from: string, to: string, depth: number): Promise<Extent> => {
    if (2 * depth > LIMITS.pathBytes) return { entries: 0, longest: Infinity };
    const [before, after] = await Promise.all([entriesOf(repo, from), entriesOf(repo, to)]);
    const gone = new Set(before);
    const added = after.filter((entry) => !gone.delete(entry));
    const old = new Map([...gone].map((entry) => [nameOf(entry), entry]));
    const pairs = added.map((entry): [string, string, string] => {
      const name = nameOf(entry);
      const earlier = old.get(name);
      old.delete(name);
      return [name, folderOf(earlier), folderOf(entry)];
    });
    for (const [name, entry] of old) pairs.push([name, folderOf(entry), EMPTY_TREE]);
    const total = { entries: 0, longest: 0 };
    for (const [name, earlier, later] of pairs) {
      const below = earlier === later ? undefined : await measure(earlier, later, depth + 1);
      total.entries += Math.max(1, below?.entries ?? 0);
      total.longest = Math.max(total.longest, name.length + (below ? below.longest + 1 : 0));
      if (total.entries > LIMITS.changedFiles) break;
    }
    return total;
  };
  const measure = (from: string, to: string, depth = 0): Promise<Extent> =>
    known.get(from + to) ?? known.set(from + to, compare(from, to, depth)).get(from + to)!;
  return measure;
}

const tooLarge = (cause: string, hint: string): Refusal => new Refusal("too-large", cause, hint);

async function requireShortCommits(repo: Repository, oids: string[]): Promise<void> {
  const sizes = await repo.objects.sizes(oids);
  const long = oids.find((_, at) => sizes[at]! > LIMITS.commitBytes);
  if (long)
    throw tooLarge(
      `the message of ${short(long)} passes the limit of ${LIMITS.commitBytes} bytes`,
      "put the text in a file",
    );
  if (sizes.reduce((sum, size) => sum + size, 0) > LIMITS.pushedCommitBytes)
    throw tooLarge(`the commits' messages pass the limit of ${LIMITS.pushedCommitBytes} bytes`, "send them in parts");
}

/** Refuses commits that hold more than a review may. A merge counts against the parent that it is nearest to. */
export async function requireReviewableSize(repo: Repository, oids: string[]): Promise<void> {
  await requireShortCommits(repo, oids);
  const measure = measurer(repo);
  let entries = 0;
  const check = async ({ oid, tree, parents }: Commit): Promise<void> => {
    const bases = parents.length > 0 ? parents : [null];
    const extents = await Promise.all(bases.map(async (base) => measure(await treeOf(repo, base), tree)));
    const least = extents.reduce((a, b) => (b.entries < a.entries ? b : a));
    if (least.longest > LIMITS.pathBytes)
      throw tooLarge(`${short(oid)} has a path longer than the limit of ${LIMITS.pathBytes} bytes`, "shorten it");
    if ((entries += least.entries) > LIMITS.changedFiles) {
      const cause = `the commits change more than the limit of ${LIMITS.changedFiles} files`;
      throw tooLarge(cause, "send them in parts, or ask someone who may push to the branch");
    }
  };
  for (let at = 0; at < oids.length; at += AT_ONCE)
    await Promise.all((await readCommits(repo, oids.slice(at, at + AT_ONCE))).map(check));
}
