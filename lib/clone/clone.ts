import { remotesOf } from "../git/config-file.ts";
import { asItStands } from "../landing/change.ts";
import { readTrust } from "../mirror/trust.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { openCopy, type ReadableProject } from "../site/project.ts";
import { metaRef } from "../store/layout.ts";
import { readReview } from "../store/reviews.ts";
import { diskMemo } from "./disk-memo.ts";

export interface Clone extends ReadableProject {
  /** The remote that it syncs with. */
  remote: string;
}

/** The remote is the one given, the one of the last sync, `origin`, or the only one. */
export async function openClone(path: string, chosen?: string): Promise<Clone> {
  const copy = await openCopy(path);
  const { repo } = copy;
  const remotes = remotesOf(repo.gitDir);
  const usual = [readTrust(repo)?.remote, "origin", ...remotes.keys()].find((name) => name && remotes.has(name));
  const remote = chosen ?? usual ?? "origin";
  const tracked = remotes.get(remote)?.mirror === false;
  // A clone's own branches are its owner's; reviews land on the origin's.
  const ref = (name: string): string | null =>
    repo.refs.read(tracked ? name.replace(/^refs\/heads\//, () => `refs/remotes/${remote}/`) : name);
  const branchFolder = tracked ? `refs/remotes/${remote}/` : undefined;
  return { ...copy, remote, ref, branchFolder, memo: diskMemo(repo.gitDir) };
}

/** A review as it stands against the origin's branches that this clone has. */
export async function localReview(clone: Clone, number: number): Promise<Review> {
  if (clone.repo.refs.read(metaRef(number))) return asItStands(clone, await readReview(clone.repo, number));
  throw new Refusal("not-found", `this clone has no review ${number}`, "gareth sync fetches what is new");
}
