import type { Happening, PluginContext, SlotItem } from "../interface.ts";
import { Comments } from "./comments.ts";
import { addDeliveries } from "./deliveries.ts";
import { GitHubClient } from "./client.ts";
import { ensureAccess, setUp } from "./mirror.ts";
import { addOAuth } from "./oauth.ts";
import { Pulls } from "./pulls.ts";
import { MirroredRefs } from "./refs.ts";
import { Statuses } from "./statuses.ts";
import { addSubscriptions } from "./subscriptions.ts";

const SWEEP_SECONDS = 900;
const SHOWN_REFUSALS = 10;

/** Mirrors projects to GitHub, turns its pull requests into reviews, and signs people in with it. */
export default function github(gareth: PluginContext): void {
  const github = new GitHubClient(gareth);
  const refs = new MirroredRefs(github);
  const statuses = new Statuses(github);
  const comments = new Comments(github);
  const pulls = new Pulls(github, comments, statuses);
  const troubles = new Map<string, string>();
  // The sweep and the webhook may both come upon one pull request.
  const pullWork = gareth.newQueue();
  const noting = (project: string, work: Promise<void>): Promise<void> =>
    work.catch((error: Error) => {
      troubles.set(project, error.message);
      throw error;
    });

  /** Does for a mirror whatever is still to do, or has come undone. */
  async function tend(project: string, stopped: AbortSignal): Promise<void> {
    const wasReady = github.mirror(project)?.ready;
    if (!wasReady) await setUp(github, project, () => refs.pushFirst(project));
    const repairs = [() => ensureAccess(github, project), () => refs.retryRefused(project, stopped)];
    const takePulls = (): Promise<void> => pullWork.run(() => pulls.takeAll(project, stopped));
    await gareth.tryEach(wasReady ? [...repairs, takePulls] : [takePulls], (step) => step(), stopped);
    troubles.delete(project);
  }

  /** Brings one journal entry's branches, tags and statuses to the mirror. It rejects until the refs are there or refused. */
  async function follow(happening: Happening): Promise<void> {
    const { project, entry } = happening;
    const mirror = github.mirror(project);
    if (!mirror) return;
    if (!mirror.ready) throw new Error(`${mirror.owner}/${mirror.repo} is not set up yet`);
    const moved = entry.refs.filter(({ ref }) => /^refs\/(heads|tags)\//.test(ref));
    await noting(
      project,
      refs.update(
        project,
        moved.map(({ ref }) => ref),
      ),
    );
    const tips = moved.flatMap((change) => change.new ?? []);
    const tested = await gareth.testedIn(happening);
    await statuses.copy(project, tips);
    const others = tested.filter((commit) => !tips.includes(commit));
    await statuses.copy(project, others, entry.at);
  }

  function troublesOf(project: string): SlotItem[] {
    const trouble = github.isConnected ? troubles.get(project) : "it is not connected";
    const refusals = refs.refusedIn(project).slice(0, SHOWN_REFUSALS);
    const items = refusals.map(({ ref, cause }): SlotItem => ({ text: `GitHub refused ${ref}: ${cause}` }));
    return trouble ? [{ text: `Connect to GitHub: ${trouble}`, url: github.route("/connect") }, ...items] : items;
  }

  const sweep = gareth.addChore(SWEEP_SECONDS, async (stopped) => {
    if (!github.isConnected) return;
    await gareth.tryEach(github.wanted.keys(), (project) => noting(project, tend(project, stopped)), stopped);
  });
  const connected = (): void => {
    sweep();
    statuses.wake();
  };
  const subscribe = gareth.options.flag("subscribe", true) ? addSubscriptions(github) : undefined;
  addOAuth(github, { site: connected, user: () => subscribe?.() });
  addDeliveries(github, { pulls, comments }, pullWork);
  gareth.addChannel(follow);
  gareth.addPageSlot("project", ({ project, caller }) => {
    const name = github.wanted.get(project);
    const link = github.mirror(project)?.ready
      ? [{ text: `Mirrored on GitHub as ${name}`, url: `${github.webUrl}/${name}` }]
      : [];
    return name && caller.may("administer", "site") ? [...link, ...troublesOf(project)] : link;
  });
}
