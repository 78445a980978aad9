import { join } from "node:path";
import { type Caller, READER } from "../../access/caller.ts";
import { Attempts, Passwords } from "../../auth/passwords.ts";
import { Sessions } from "../../auth/sessions.ts";
import { JournalWatch } from "../../index/journal-watch.ts";
import { ReviewIndex } from "../../index/review-index.ts";
import { pendingSweeper } from "../../operate/pending.ts";
import { Refusal } from "../../refusal.ts";
import { fetcherOf } from "../../remotes/fetcher.ts";
import { installHooks } from "../../site/hook-scripts.ts";
import { Project, type ReadableProject } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { openPending, PENDING_PREFIX } from "../../actions/request-project.ts";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Housekeeper } from "../../store/housekeeper.ts";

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
  signIn?: { sessions: Sessions; passwords: Passwords; attempts: Attempts };
  /** In a replica: the caller of a request that it can answer itself, or undefined once it has passed the request on. */
  screen?(
    request: FastifyRequest,
    reply: FastifyReply,
    route: { url: string; method: string; right: string },
  ): Promise<Caller | undefined>;
  /** In a replica: how far it is behind the primary. */
  lag?(): Lag;
  index: ReviewIndex;
  journals: JournalWatch;
  /** Refuses a token that it does not know. Without one, the caller is a visitor. */
  authenticate(token?: string): Promise<Caller>;
  /** Those that the caller may view, by name. */
  projects(caller: Caller): Promise<ReadableProject[]>;
  project(name: string, caller: Caller): Promise<ReadableProject>;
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

export function followed(indexPath: string): Pick<Host, "index" | "journals"> {
  const index = new ReviewIndex(indexPath);
  const journals = new JournalWatch();
  journals.on("moved", (project) => index.moved(project));
  // A failure here shows again, with its cause, in the next request that needs the index.
  journals.on("moved", (project) => setTimeout(() => void index.sync(project).catch(() => undefined), 100).unref());
  return { index, journals };
}

export async function siteHost(site: Site): Promise<Host> {
  await installHooks(site.dir);
  const { index, journals } = followed(join(site.dir, "index", "reviews.db"));
  const projects = async (caller: Caller): Promise<Project[]> => {
    const names = (await site.projectNames()).filter((name) => caller.may("view", name));
    return (await Promise.all(names.map((name) => site.findProject(name)))).filter((project) => !!project);
  };
  const follow = async (): Promise<void> => (await projects(READER)).forEach((project) => journals.add(project));
  for (const project of await projects(READER)) await project.store.recover();
  await follow();
  site.extensions.services.push(() => fetcherOf(site).start(), pendingSweeper(site));
  const housekeeper = new Housekeeper();
  journals.on("moved", (project) => housekeeper.note(writable(project).store));
  site.events.on("entry", (project) => journals.check(project));
  journals.on("moved", (project) => void (project === site.siteProject && follow().catch(() => undefined)));
  return {
    title: site.settings.title ?? "Gareth",
    site,
    signIn: { sessions: new Sessions(site.secrets), passwords: new Passwords(site.secrets), attempts: new Attempts() },
    index,
    journals,
    projects,
    project: (name, caller) =>
      name.startsWith(PENDING_PREFIX) ? openPending(site, name, caller) : site.project(name, caller),
    authenticate: async (token) => {
      if (token === undefined) return site.visitor();
      const user = await site.userOfToken(token);
      if (!user)
        throw new Refusal(
          "unauthenticated",
          "the token is not valid",
          "git and the API take a token, not the password of the pages; make one at /user/settings/tokens",
        );
      return user;
    },
    close: async () => {
      await Promise.all([journals.close(), housekeeper.stop()]);
      index.close();
      site.close();
    },
  };
}
