import type { IncomingHttpHeaders } from "node:http";
import type { Caller } from "../../access/caller.ts";
import { Attempts, Passwords } from "../../auth/passwords.ts";
import { type Session, Sessions } from "../../auth/sessions.ts";
import type { HistoryIndex } from "../../index/history/history-index.ts";
import { JournalWatch } from "../../index/journal-watch.ts";
import { ReviewIndex } from "../../index/review-index.ts";
import { leftOut } from "../../log.ts";
import type { ServerServices } from "../../plugins/context.ts";
import { Refusal } from "../../refusal.ts";
import { Project, type ReadableProject } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { Registry } from "prom-client";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { PageWorkers } from "./page-workers.ts";

export interface Lag {
  /** Its last look at the primary succeeded, and it has all that it saw. */
  caughtUp: boolean;
  entries: number;
  seconds: number;
}

/** What a server serves: a site, or mirrors. Pages and routes that only read cannot tell which. */
export interface Host {
  title: string;
  /** Absent in a mirror. */
  site?: Site;
  /** Present with `site`. */
  services?: ServerServices;
  signIn?: { sessions: Sessions; passwords: Passwords; attempts: Attempts };
  /** In a page worker: who the server found the caller to be. */
  vouch?(headers: IncomingHttpHeaders): Promise<{ caller: Caller; session?: Session }>;
  /** In the server of a site. */
  pageWorkers?: PageWorkers;
  /** In a replica: the caller of a request that it can answer itself, or undefined once it has passed the request on. */
  screen?(
    request: FastifyRequest,
    reply: FastifyReply,
    route: { url: string; method: string; right: string },
  ): Promise<Caller | undefined>;
  /** In a replica: how far it is behind the primary. */
  lag?(): Lag;
  metrics: Registry;
  index: ReviewIndex;
  /** Only on a site, unless it has turned this off. */
  history?: HistoryIndex;
  journals: JournalWatch;
  /** Refuses a token that it does not know. Without one, the caller is a visitor. */
  authenticate(token?: string): Promise<Caller>;
  /** Those that the caller may view, by name. */
  projects(caller: Caller): Promise<ReadableProject[]>;
  project(name: string, caller: Caller): Promise<ReadableProject>;
  /** The present name of a project that had this one, if the caller may view it. */
  renamedTo?(former: string, caller: Caller): Promise<string | undefined>;
  close(): Promise<void>;
}

export function writable(project: ReadableProject): Project {
  if (project instanceof Project) return project;
  throw new Refusal(
    "read-only",
    `this is a read-only mirror of ${project.name}`,
    `send changes to ${project.origin ?? "the site that it was cloned from"}`,
  );
}

/** What every kind of host starts with. */
export function hostParts(indexPath: string): Pick<Host, "index" | "journals" | "metrics"> {
  const index = new ReviewIndex(indexPath);
  const journals = new JournalWatch();
  journals.on("moved", (project) => index.moved(project));
  journals.on("moved", (project) => {
    const catchUp = (): void =>
      void index.sync(project).catch(leftOut("the latest of a project", { project: project.name }));
    setTimeout(catchUp, 100).unref();
  });
  return { index, journals, metrics: new Registry() };
}
