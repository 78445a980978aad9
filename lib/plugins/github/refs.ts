import type { PluginStore } from "../interface.ts";
import type { SerialQueue } from "../interface.ts";
import type { GitHubClient } from "./client.ts";
import { ensureAccess, requireAsPrivate } from "./mirror.ts";

const REFS_PER_PUSH = 200;
const EVERYTHING = ["refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*"];

/** GitHub will not have some ref of the push: it is protected, say, or holds a secret or too large a file. */
const REFUSED = /\[remote rejected\]|exceeds maximum allowed size|remote unpack failed/;
/** Git's own refusal of a push that is not forced. */
const DIVERGED = /\[rejected\]/;
const KEY_REFUSED = /Permission denied \(publickey|Repository not found|deploy key/i;

export interface RefusedRef {
  project: string;
  ref: string;
  cause: string;
}

/** Brings branches and tags to the mirrors. A ref that GitHub refuses is noted and tried again later; the others go on. */
export class MirroredRefs {
  private readonly refused: PluginStore<RefusedRef>;
  private readonly pushes: SerialQueue;

  constructor(private readonly github: GitHubClient) {
    this.refused = github.gareth.store("refused");
    this.pushes = github.gareth.newQueue();
  }

  refusedIn(project: string): RefusedRef[] {
    const all = this.refused.entries();
    return all.filter(([key, { ref }]) => key === this.github.keyOf(project, ref)).map(([, refusal]) => refusal);
  }

  /** Not forced, so that naming the wrong repository destroys nothing in it. It rejects if GitHub has other work on a ref. */
  async pushFirst(project: string): Promise<void> {
    try {
      await this.push(project, EVERYTHING, { large: true });
    } catch (error) {
      if (!REFUSED.test(String(error)) || DIVERGED.test(String(error))) throw error;
      const refs = await this.github.gareth.branchesAndTags(project);
      const refspecs = [...refs].map(([ref, oid]) => `${oid}:${ref}`);
      await this.pushEach(project, refspecs, true);
    }
  }

  /** Each ref goes as it is when its turn comes, so an entry that comes twice or late never sets one back. */
  update(project: string, refs: string[]): Promise<void> {
    const work = async (): Promise<void> => {
      if (refs.length === 0) return;
      await requireAsPrivate(this.github, project);
      const refspecOf = async (ref: string): Promise<string> =>
        `+${(await this.github.gareth.ref(project, ref)) ?? ""}:${ref}`;
      const wasRefused = this.refusedIn(project).some(({ ref }) => refs.includes(ref));
      await this.pushEach(project, await Promise.all(refs.map(refspecOf)), wasRefused);
    };
    return this.pushes.run(work, project);
  }

  /** One at a time, since each is likely to be refused again. */
  retryRefused(project: string, stopped: AbortSignal): Promise<void> {
    return this.github.gareth.tryEach(this.refusedIn(project), ({ ref }) => this.update(project, [ref]), stopped);
  }

  /** What follows a refusal is pushed as `large`, which also takes up and clears away the parts of the refused push. */
  private async pushEach(project: string, refspecs: string[], large: boolean): Promise<void> {
    for (let at = 0; at < refspecs.length; at += REFS_PER_PUSH)
      await this.pushOrSplit(project, refspecs.slice(at, at + REFS_PER_PUSH), large);
  }

  /** A hook on GitHub declines all the refs of a push for the sake of one, so halves are tried until that one is alone. */
  private async pushOrSplit(project: string, refspecs: string[], large: boolean): Promise<void> {
    const refs = refspecs.map((refspec) => refspec.slice(refspec.indexOf(":") + 1));
    try {
      await this.push(project, refspecs, { large });
      for (const { ref } of this.refusedIn(project))
        if (refs.includes(ref)) this.refused.delete(this.github.keyOf(project, ref));
    } catch (error) {
      const cause = (error as Error).message;
      if (!REFUSED.test(cause) || DIVERGED.test(cause)) throw error;
      if (refs.length === 1) return this.noteRefusal({ project, ref: refs[0]!, cause });
      const half = refspecs.length >> 1;
      await this.pushOrSplit(project, refspecs.slice(0, half), true);
      await this.pushOrSplit(project, refspecs.slice(half), true);
    }
  }

  private noteRefusal(refusal: RefusedRef): void {
    const { project, ref, cause } = refusal;
    const key = this.github.keyOf(project, ref);
    if (!this.refused.get(key)) this.github.gareth.log.error("GitHub refused a ref", { project, ref, error: cause });
    this.refused.set(key, refusal);
  }

  private async push(project: string, refspecs: string[], options: { large: boolean }): Promise<void> {
    const { url, key } = this.github.mirror(project)!;
    const send = (): Promise<void> =>
      this.github.gareth.push(project, { url, privateKey: key.privateKey }, refspecs, options);
    try {
      await send();
    } catch (error) {
      if (!KEY_REFUSED.test(String(error))) throw error;
      await ensureAccess(this.github, project);
      await send();
    }
  }
}
