import type { PluginContext } from "../interface.ts";
import { addDeliveries } from "./deliveries.ts";
import { Hub } from "./hub.ts";
import { follow, setUp } from "./mirror.ts";
import { addOAuth } from "./oauth.ts";
import { Pulls } from "./pulls.ts";
import { addSubscriptions } from "./subscriptions.ts";

const SWEEP_SECONDS = 900;

/** Mirrors projects to GitHub, turns its pull requests into reviews, and signs people in with it. */
export default function github(gareth: PluginContext): void {
  const hub = new Hub(gareth);
  const pulls = new Pulls(hub);
  const troubles = new Map<string, string>();
  let turn: Promise<unknown> = Promise.resolve();
  /** The sweep and the webhook may both come upon one pull request. */
  const inTurn = (work: () => Promise<void>): Promise<void> => {
    const result = turn.then(work);
    turn = result.catch(() => undefined);
    return result;
  };
  const noting = (project: string, work: Promise<void>): Promise<void> =>
    work.catch((error: Error) => {
      troubles.set(project, error.message);
      throw error;
    });

  const sweep = gareth.addChore(SWEEP_SECONDS, async (stopped) => {
    const errors: unknown[] = [];
    for (const project of hub.tokens.get("") ? hub.wanted.keys() : []) {
      const tend = async (): Promise<void> => {
        if (!hub.mirror(project)?.ready) await setUp(hub, project);
        await pulls.takeAll(project, stopped);
        troubles.delete(project);
      };
      await noting(project, inTurn(tend)).catch((error: unknown) => errors.push(error));
    }
    if (errors.length > 0) throw errors[0];
  });
  const subscribe = gareth.options.flag("subscribe", true) ? addSubscriptions(hub) : undefined;
  addOAuth(hub, { site: sweep, user: () => subscribe?.() });
  addDeliveries(hub, pulls, inTurn);
  gareth.addChannel((happening) =>
    hub.mirror(happening.project)?.ready ? noting(happening.project, follow(hub, happening)) : follow(hub, happening),
  );
  gareth.addPageSlot("project", ({ project, caller }) => {
    const name = hub.wanted.get(project);
    const link = hub.mirror(project)?.ready
      ? [{ text: `Mirrored on GitHub as ${name}`, url: `${hub.webUrl}/${name}` }]
      : [];
    if (!name || !caller.may("administer", "site")) return link;
    const trouble = hub.tokens.get("") ? troubles.get(project) : "it is not connected";
    return trouble ? [...link, { text: `Connect to GitHub: ${trouble}`, url: hub.route("/connect") }] : link;
  });
}
