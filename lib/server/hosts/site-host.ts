import { join } from "node:path";
import { type Caller, READER } from "../../access/caller.ts";
import { Attempts, Passwords } from "../../auth/passwords.ts";
import { Sessions } from "../../auth/sessions.ts";
import { followHistory } from "../../index/history/history-index.ts";
import { leftOut } from "../../log.ts";
import { Happenings } from "../../notify/happenings.ts";
import { DeliveryThrottle } from "../../notify/throttle.ts";
import { finishJointIntents } from "../../operate/joint-landings.ts";
import { pendingSweeper } from "../../operate/pending.ts";
import { revisitQueues } from "../../operate/revisit-queues.ts";
import { addDefaultChannels } from "../../plugins/default-channels.ts";
import { loadPlugins } from "../../plugins/load.ts";
import { periodicTask, tryEach } from "../../plugins/periodic-task.ts";
import { Refusal } from "../../refusal.ts";
import { Fetcher } from "../../remotes/fetcher.ts";
import { finishRename } from "../../site/finish-rename.ts";
import { installHooks } from "../../site/hook-scripts.ts";
import { Project } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { openPending, PENDING_PREFIX } from "../../actions/request-project.ts";
import { Housekeeper } from "../../store/housekeeper.ts";
import { type Host, hostParts, writable } from "./host.ts";
import { PageWorkers } from "./page-workers.ts";

/** What every process that answers for a site has. It starts nothing. */
export function readingHost(site: Site): Omit<Host, "projects"> & { projects(caller: Caller): Promise<Project[]> } {
  const { index, journals, metrics } = hostParts(join(site.dir, "index", "reviews.db"));
  return {
    title: site.settings.title ?? "Gareth",
    site,
    index,
    journals,
    metrics,
    projects: async (caller) => {
      const names = (await site.projectNames()).filter((name) => caller.may("view", name));
      return (await Promise.all(names.map((name) => site.findProject(name)))).filter((project) => !!project);
    },
    project: (name, caller) =>
      name.startsWith(PENDING_PREFIX) ? openPending(site, name, caller) : site.project(name, caller),
    renamedTo: (former, caller) => site.renamedTo(former, caller),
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
      await journals.close();
      index.close();
      site.close();
    },
  };
}

/** Serves a site, and loads its plugins, which share the services that are made here. */
export async function siteHost(site: Site): Promise<Host> {
  await installHooks(site.dir);
  await finishRename(site);
  const reading = readingHost(site);
  const { index, journals, metrics, projects } = reading;
  const services = { fetcher: new Fetcher(site), happenings: new Happenings(site, index, new DeliveryThrottle()) };
  await loadPlugins(site, services);
  addDefaultChannels(site, services);
  const follow = async (): Promise<void> => (await projects(READER)).forEach((project) => journals.add(project));
  for (const project of await projects(READER)) await project.store.recover();
  await follow();
  if (site.extensions.conventions.siteWideNumbers) await site.numbers.catchUp();
  site.extensions.services.push(() => services.fetcher.start(), pendingSweeper(site));
  site.extensions.services.push(periodicTask("joint landings", 2, () => finishJointIntents(site)).service);
  const queues = periodicTask("queues", 3600, async (stopped) =>
    tryEach((await projects(READER)).map(writable), revisitQueues, stopped),
  );
  site.extensions.services.push(queues.service);
  const history = followHistory(site, journals, await projects(READER));
  const housekeeper = new Housekeeper();
  journals.on("moved", (project) => housekeeper.note(writable(project).store));
  site.events.on("entry", (project) => journals.check(project));
  journals.on("moved", (project) => {
    if (project !== site.siteProject) return;
    void follow()
      .then(() => finishRename(site))
      .then(queues.wake)
      .catch(leftOut("the list of projects"));
  });
  const pageWorkers = new PageWorkers(site, metrics);
  return {
    ...reading,
    services,
    signIn: { sessions: new Sessions(site.secrets), passwords: new Passwords(site.secrets), attempts: new Attempts() },
    history,
    pageWorkers,
    close: async () => {
      pageWorkers.close();
      await Promise.all([journals.close(), housekeeper.stop(), history?.close()]);
      await reading.close();
    },
  };
}
