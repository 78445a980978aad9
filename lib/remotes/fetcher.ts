import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { FetchProgress } from "../../schemas/index.ts";
import { requireRight } from "../access/caller.ts";
import { userWithin } from "../auth/delegation.ts";
import { type Caps, createHolding, fetchCapped, packCount } from "../git/capped-transfer.ts";
import type { CloneSource } from "../git/create.ts";
import { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { log } from "../log.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { SerialQueue } from "../serial-queue.ts";
import { topicWord } from "../site/bus.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { followBranches } from "./conventions.ts";
import type { RemoteWorkspace } from "./pick.ts";
import { keyFolder, reach } from "./reach.ts";
import { noSuchRemote, type Remote, Remotes } from "./remotes.ts";

const AT_ONCE = 4;
const TIMER_MS = 20_000;
const MOST_PACKS = 50;
/** Written last, so that a holding whose making was cut off is made again. */
const WHOLE = "gareth.whole";
/** Where each of git's phases starts and ends on the one bar. */
const PHASES: Record<string, [number, number]> = {
  "Counting objects": [0, 5],
  "Compressing objects": [5, 15],
  "Receiving objects": [15, 85],
  "Resolving deltas": [85, 95],
};

export function capsOf({ settings }: Site): Caps & { bytes: number } {
  const { seconds = LIMITS.fetchSeconds, megabytes } = settings.remotes ?? {};
  return { seconds, bytes: megabytes ? megabytes * 2 ** 20 : LIMITS.remoteBytes };
}

/** Fetches remotes: each one at a time, a few at once, and no two of one user's, so that nobody can take every turn. */
export class Fetcher {
  readonly remotes: Remotes;
  private readonly progress = new Map<string, FetchProgress>();
  private readonly waiting = new Map<string, Promise<void>>();
  private readonly serial = new SerialQueue();
  private readonly running = new Map<string, AbortController>();
  private readonly queue: (() => void)[] = [];
  private free = AT_ONCE;
  private stopped = false;

  constructor(private readonly site: Site) {
    this.remotes = new Remotes(site);
  }

  /** Starts the timer. Resolves to the function that stops it, and every fetch. */
  async start(): Promise<() => Promise<void>> {
    rmSync(keyFolder(this.site), { recursive: true, force: true });
    this.site.events.on("deleted", (project) => {
      for (const [id, fetch] of this.running) if (this.remotes.find(id)?.project === project) fetch.abort();
      this.remotes.removeAllFor(project);
    });
    const tick = (): void => {
      for (const remote of this.remotes.due()) if (!this.progressOf(remote)) void this.fetch(remote);
    };
    const timer = setInterval(tick, TIMER_MS).unref();
    tick();
    return async () => {
      this.stopped = true;
      clearInterval(timer);
      for (const each of this.running.values()) each.abort();
      await this.serial.ended();
    };
  }

  progressOf({ id }: Remote): FetchProgress | undefined {
    return this.progress.get(id) ?? (this.waiting.has(id) ? { phase: "Waiting", percent: 0 } : undefined);
  }

  /** Resolves after a fetch that began after this call. It never rejects: the remote keeps the cause. */
  fetch(remote: Remote): Promise<void> {
    const { id } = remote;
    const turn =
      this.waiting.get(id) ??
      this.serial
        .run(() => this.inSlot(() => this.serial.run(() => this.attempt(id), id)), `user ${remote.user}`)
        .catch((error: unknown) => log.error("a remote could not be fetched", { remote: id, error }));
    this.waiting.set(id, turn);
    return turn;
  }

  async remove(remote: Remote): Promise<void> {
    this.running.get(remote.id)?.abort();
    await this.serial.run(async () => this.remotes.remove(remote), remote.id);
  }

  /** Runs work on a remote's commits in its user's name, while no fetch changes them. */
  inWorkspace<T>({ id }: Remote, work: (workspace: RemoteWorkspace) => Promise<T>): Promise<T> {
    return this.serial.run(() => this.open(id, work), id);
  }

  /** A remote's fetched commits, for the caller to read and close. */
  findHolding(remote: Remote): Repository | undefined {
    const path = this.remotes.holdingPath(remote);
    return existsSync(join(path, WHOLE)) ? new Repository(path) : undefined;
  }

  private async open<T>(id: string, work: (workspace: RemoteWorkspace) => Promise<T>): Promise<T> {
    const remote = this.remotes.find(id);
    if (!remote) throw noSuchRemote();
    const caller = await userWithin(this.site, remote.user, remote.scopes);
    if (!caller) throw new Refusal("forbidden", `the account ${remote.user} is disabled`);
    const project = await this.site.project(remote.project, caller);
    requireRight(caller, "submit", project.name);
    const holding = this.findHolding(remote) ?? (await this.newHolding(remote, project));
    const save = (changes: Partial<Remote>): void => this.remotes.update(id, changes);
    return work({ remote, caller, project, holding, save }).finally(() => holding.close());
  }

  private async newHolding(remote: Remote, project: Project): Promise<Repository> {
    const path = this.remotes.holdingPath(remote);
    rmSync(path, { recursive: true, force: true });
    const holding = await createHolding(path, project.repo);
    writeFileSync(join(path, WHOLE), "");
    return holding;
  }

  private async attempt(id: string): Promise<void> {
    const visitor = await this.site.visitor().finally(() => this.waiting.delete(id));
    const remote = this.remotes.find(id);
    if (!remote || this.stopped) return;
    const topic = `${visitor.may("view", remote.project) ? "" : "private."}remote.${topicWord(remote.project)}.${id}`;
    const report = (phase: string, percent: number): void => {
      this.progress.set(id, { phase, percent });
      this.site.bus.publish(`${topic}.progress`, { id, phase, percent });
    };
    const { signal } = this.running.set(id, new AbortController()).get(id)!;
    report("Connecting", 0);
    const download = (): Promise<void> => this.open(id, (workspace) => this.download(workspace, signal, report));
    let error: string | undefined;
    try {
      await download().catch((failure: unknown) => {
        // The project has dropped commits that the holding borrowed, or a killed git left a lock.
        if (!/bad object|necessary objects|\.lock|alternate|Could not read \w{40}/.test(messageOf(failure)))
          throw failure;
        rmSync(this.remotes.holdingPath(remote), { recursive: true, force: true });
        return download();
      });
    } catch (failure) {
      error = [messageOf(failure), failure instanceof Refusal && failure.hint].filter(Boolean).join("; ");
      if (signal.aborted || (failure instanceof Refusal && failure.code === "too-large"))
        rmSync(this.remotes.holdingPath(remote), { recursive: true, force: true });
    }
    const failures = error ? (remote.failures ?? 0) + 1 : 0;
    if (!signal.aborted) this.remotes.update(id, { triedAt: new Date().toISOString(), error, failures });
    this.progress.delete(id);
    this.running.delete(id);
    this.site.bus.publish(`${topic}.${error ? "failed" : "fetched"}`, { id });
  }

  private async download(
    workspace: RemoteWorkspace,
    signal: AbortSignal,
    report: (phase: string, percent: number) => void,
  ): Promise<void> {
    const { remote, holding } = workspace;
    const progress = (phase: string, percent: number): void => {
      const [from, to] = PHASES[phase] ?? [];
      const overall = from === undefined ? 0 : Math.round(from + ((to! - from) * percent) / 100);
      if (overall > this.progress.get(remote.id)!.percent) report(phase, overall);
    };
    const from = (source: CloneSource): Promise<void> =>
      fetchCapped(holding, source, "+refs/heads/*:refs/heads/*", { ...capsOf(this.site), signal, progress });
    const knownHosts = this.remotes.knownHostsPath(remote);
    if (remote.url) await reach(this.site, { url: remote.url, ...this.remotes.credentials(remote), knownHosts }, from);
    else await from({ url: this.remotes.forkPath(remote) });
    report("Looking at branches", 95);
    await followBranches(workspace);
    if (packCount(holding) > MOST_PACKS) await holding.run(["repack", "-adlq", "--no-write-bitmap-index"]);
  }

  private async inSlot(work: () => Promise<void>): Promise<void> {
    if (this.free-- <= 0) await new Promise<void>((resolve) => this.queue.push(resolve));
    await work().finally(() => {
      this.free++;
      this.queue.shift()?.();
    });
  }
}
