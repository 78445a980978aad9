// What the list of a revision's commits says of each: its size, and whether the viewer has reviewed it.
import { createHash } from "node:crypto";
import type { ReviewDesk, Revision } from "../../schemas/index.ts";
import { type Commit, isMerge, readCommits } from "../git/commits.ts";
import { summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { type Change, listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { leftOut } from "../log.ts";
import { Lru } from "../lru.ts";

/** The path under which a mark on a whole commit is kept. No file has it. */
const COMMIT_MARK = "/COMMIT";
/** A vote on a longer revision marks none of its commits. */
const COMPARED_COMMITS = 200;

export interface CommitRow {
  /** Absent for a merge, and for a commit that is too large to count. */
  size?: { files: number; additions: number; deletions: number };
  /** What to store to mark it. That is tied to its patch and its message, so a rebase keeps it. */
  mark?: ReviewDesk["reviewed"][number];
  /** By a mark on it, by marks on all its files, or by a vote on a revision that had it. */
  reviewed?: "marked" | "files" | "voted";
}

const changes = new Lru<Change[]>(50_000);

function changesOf(repo: Repository, { oid, tree, parents }: Commit): Promise<Change[] | undefined> {
  const list = async (): Promise<Change[]> => listChanges(repo, await treeOf(repo, parents[0] ?? null), tree);
  return changes.remember(oid, list, ({ length }) => length + 1).catch(leftOut("a commit's size", { commit: oid }));
}

async function versionOf(repo: Repository, commit: Commit): Promise<string> {
  const patch = isMerge(commit) ? commit.oid : (await summarisePatch(repo, commit.oid)).exactId;
  return createHash("sha1").update(patch).update(commit.message).digest("hex");
}

/** `viewer` is absent for a visitor. */
export async function commitRows(
  repo: Repository,
  commits: Commit[],
  viewer?: { marks: ReviewDesk["reviewed"]; votedOn?: Revision },
): Promise<Map<string, CommitRow>> {
  const voted = viewer?.votedOn && viewer.votedOn.commits.length <= COMPARED_COMMITS ? viewer.votedOn.commits : [];
  const votedVersions = new Set(
    await Promise.all((await readCommits(repo, voted)).map((each) => versionOf(repo, each))),
  );
  const marks = new Set(viewer?.marks.map(({ path, version }) => `${path} ${version}`));
  const rowOf = async (commit: Commit): Promise<[string, CommitRow]> => {
    const [files, version] = await Promise.all([
      isMerge(commit) ? undefined : changesOf(repo, commit),
      viewer && versionOf(repo, commit),
    ]);
    const sum = (key: "additions" | "deletions"): number => files!.reduce((all, file) => all + file[key], 0);
    const hasAllFiles =
      !!files?.length &&
      files.every(({ path, oldOid, newOid, newMode }) =>
        [path, `${path} ${oldOid}`].some((each) => marks.has(`${each} ${newOid} ${newMode}`)),
      );
    const derived = votedVersions.has(version!) ? "voted" : hasAllFiles ? "files" : undefined;
    const size = files && { files: files.length, additions: sum("additions"), deletions: sum("deletions") };
    return [
      commit.oid,
      {
        size,
        mark: version ? { path: COMMIT_MARK, version } : undefined,
        reviewed: marks.has(`${COMMIT_MARK} ${version}`) ? "marked" : derived,
      },
    ];
  };
  return new Map(await Promise.all(commits.map(rowOf)));
}
