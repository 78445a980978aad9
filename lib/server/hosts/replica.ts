import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyRequest } from "fastify";
import { type Caller, noSuchProject } from "../../access/caller.ts";
import { log } from "../../log.ts";
import { isRepository } from "../../mirror/folders.ts";
import { mirrorProject, originIn } from "../../mirror/mirror.ts";
import { followRename, renamedFirst } from "../../mirror/renames.ts";
import { authorization } from "../../mirror/site-listing.ts";
import { messageOf } from "../../refusal.ts";
import { isProjectName } from "../../site/names.ts";
import { openCopy, type ReadableProject } from "../../site/project.ts";
import { lastEntry } from "../../store/journal.ts";
import { JOURNAL_REF } from "../../store/layout.ts";
import type { Positions } from "./positions.ts";
import { askPrimary, forward, unreachable } from "./forward.ts";
import { hostParts, type Host, type Lag } from "./host.ts";

type Position = Positions["items"][number];

const POLL_MS = 1000;
const NOBODY: Caller = { actor: null, may: () => false };

/** The mirrors of a replica, kept up with the primary's journals. */
class Copies {
  readonly open = new Map<string, ReadableProject>();
  private readonly behind = new Map<string, number>();
  private readonly updates = new Map<string, Promise<void>>();
  private wholeAt = Date.now();
  private caughtUp = false;

  constructor(
    private readonly primary: URL,
    private readonly dir: string,
    private readonly heard: { moved(project: ReadableProject): void; gone(name: string): void },
  ) {}

  has({ project, oid }: Position): boolean {
    return this.open.get(project)?.repo.refs.read(JOURNAL_REF) === oid;
  }

  /** Fetches what a project lacks. Those who ask while that is under way share it. */
  update(position: Position): Promise<void> {
    const { project } = position;
    if (!this.updates.has(project))
      this.updates.set(
        project,
        this.fetch(position).finally(() => this.updates.delete(project)),
      );
    return this.updates.get(project)!;
  }

  lag(): Lag {
    return {
      caughtUp: this.caughtUp,
      entries: [...this.behind.values()].reduce((sum, count) => sum + count, 0),
      seconds: (Date.now() - this.wholeAt) / 1000,
    };
  }

  async follow(signal: AbortSignal): Promise<void> {
    const headers = await authorization(this.primary);
    let said = "";
    do {
      const failures: string[] = [];
      const note = (error: unknown): void => void failures.push(messageOf(error));
      const askedAt = Date.now();
      const answer = await fetch(`${this.primary.origin}/api/1/positions`, { headers, signal })
        .then((response) => response.json() as Promise<Partial<Positions>>)
        .catch(note);
      if (answer && !answer.items) note("the primary did not list its projects; check the credentials");
      for (const position of renamedFirst(answer?.items ?? []))
        if (!this.has(position) && !signal.aborted) await this.update(position).catch(note);
      this.caughtUp = failures.length === 0;
      if (this.caughtUp) this.wholeAt = askedAt;
      else if (failures.join() !== said && !signal.aborted)
        log.warn("following the primary failed; trying again", { error: failures.join("; ") });
      said = failures.join();
    } while (await sleep(POLL_MS, true, { signal }).catch(() => false));
  }

  private async fetch({ project, seq, firstEntry }: Position): Promise<void> {
    if (!isProjectName(project)) return;
    const origin = originIn(this.dir, this.primary.href, { name: project, firstEntry });
    const { path } = origin;
    const former = await followRename(this.dir, origin, {});
    for (const name of former ? [former, project] : []) {
      this.open.get(name)?.repo.close();
      this.open.delete(name);
      this.behind.delete(name);
      this.heard.gone(name);
    }
    const copy = async (): Promise<ReadableProject> =>
      this.open.get(project) ?? this.open.set(project, await openCopy(path, project)).get(project)!;
    this.behind.set(project, seq - (isRepository(path) ? ((await lastEntry((await copy()).repo))?.seq ?? 0) : 0));
    await mirrorProject(origin, {});
    this.behind.delete(project);
    this.heard.moved(await copy());
  }
}

/** One small question gives both the caller's right and the entry that a read must include. Undefined for any no. */
async function positionFor(primary: URL, request: FastifyRequest, project: string): Promise<Positions | undefined> {
  const headers = Object.fromEntries(
    Object.entries(request.headers).filter(([name]) => !/^(content-|transfer-|accept|if-|expect)/.test(name)),
  );
  const question = askPrimary(primary, request, {
    path: `/api/1/positions?project=${encodeURIComponent(project)}`,
    headers,
  }).end();
  const [answer] = (await once(question, "response").catch((error: unknown) => Promise.reject(unreachable(error)))) as [
    IncomingMessage,
  ];
  const body = (await json(answer).catch(() => undefined)) as Positions | undefined;
  return answer.statusCode === 200 ? body : undefined;
}

/**
 * Serves fetches, a project's API and visitors' pages from mirrors, and passes everything else to the primary. It holds
 * no rules or secrets of its own, so a right that is taken away is gone here at once too.
 */
export async function replicaHost(address: string, dir: string): Promise<Host> {
  const primary = new URL(address);
  const { index, journals, metrics } = hostParts(join(dir, ".index", "reviews.db"));
  const copies = new Copies(primary, dir, {
    moved: (project) => journals.check(project),
    gone: (name) => index.forget(name),
  });
  const stop = new AbortController();
  const following = copies.follow(stop.signal);

  const callerOf = async (
    request: FastifyRequest,
    { url, method, right }: { url: string; method: string; right: string },
  ): Promise<Caller | undefined> => {
    const name = (request.params as { project?: string }).project ?? "";
    const isFetch = url.startsWith("/git/") && request.url.endsWith("git-upload-pack");
    if (!copies.open.has(name) || !(isFetch || (method === "GET" && right === "view"))) return undefined;
    const { user, items: [position] = [] } = (await positionFor(primary, request, name)) ?? {};
    if (position?.project !== name || (user && !isFetch && (!url.startsWith("/api/") || url.endsWith("/preview"))))
      return undefined;
    // The first update may have started before the entry was written.
    for (let tries = 0; tries < 2 && !copies.has(position); tries++) {
      if (((await lastEntry(copies.open.get(name)!.repo))?.seq ?? 0) > position.seq && tries > 0) break;
      if (
        !(await copies.update(position).then(
          () => true,
          () => false,
        ))
      )
        return undefined;
    }
    return { actor: null, may: (wanted, project) => wanted === "view" && project === name };
  };

  return {
    title: "Gareth",
    index,
    journals,
    metrics,
    lag: () => copies.lag(),
    screen: async (request, reply, route) => {
      if (["/healthz", "/metrics"].includes(route.url)) return NOBODY;
      return (await callerOf(request, route)) ?? forward(primary, request, reply).then(() => undefined);
    },
    authenticate: async () => NOBODY,
    projects: async (caller) => [...copies.open.values()].filter(({ name }) => caller.may("view", name)),
    project: async (name, caller) =>
      (caller.may("view", name) && copies.open.get(name)) || Promise.reject(noSuchProject(name)),
    close: async () => {
      stop.abort();
      await Promise.all([following, journals.close()]);
      index.close();
      for (const { repo } of copies.open.values()) repo.close();
    },
  };
}
