import type { SilenceReport } from "../../../schemas/index.ts";
import type { User } from "../../access/caller.ts";
import { setDisabled } from "../../auth/administration.ts";
import { Applications } from "../../auth/oauth/applications.ts";
import { Grants } from "../../auth/oauth/grants.ts";
import { Webhooks } from "../../notify/webhooks.ts";
import { messageOf } from "../../refusal.ts";
import { Remotes } from "../../remotes/remotes.ts";
import type { Site } from "../../site/site.ts";
import { dropPendingCopies } from "../pending.ts";
import { silenceInProject } from "./project.ts";

function removeBelongings(site: Site, user: string): Record<"remotes" | "webhooks" | "applications", number> {
  const remotes = new Remotes(site);
  const ownRemotes = remotes.of(user);
  for (const remote of ownRemotes) remotes.remove(remote);
  const webhooks = new Webhooks(site);
  const ownHooks = webhooks.list().filter(({ creator }) => creator === user);
  for (const hook of ownHooks) webhooks.remove(hook);
  const applications = new Applications(site.secrets);
  const ownApplications = applications.ownedBy(user);
  for (const { id } of ownApplications) {
    new Grants(site).revoke({ application: id });
    applications.remove(user, id);
  }
  return { remotes: ownRemotes.length, webhooks: ownHooks.length, applications: ownApplications.length };
}

/**
 * Disables an account and hides all that its user wrote, in every project. Whoever administers the site may, as for
 * disabling alone. A second run does only what the first could not.
 */
export async function silenceUser(site: Site, caller: User, name: string): Promise<SilenceReport> {
  const user = name.toLowerCase();
  await setDisabled(site, caller, user, true);
  if ((await site.accounts.find(user))!.name !== user)
    await site.accounts.update(user, "Hide the real name", () => ({ name: user }));
  const written = { reviews: 0, otherReviews: 0, comments: 0, votes: 0, statuses: 0, inboxItems: 0, pendingCopies: 0 };
  const counts = { ...written, ...removeBelongings(site, user) };
  const report: SilenceReport = { user, counts, remains: [], failures: [] };
  const attempt = (project: string, work: () => Promise<unknown>): Promise<unknown> =>
    work().catch((error: unknown) => report.failures.push({ project, error: messageOf(error) }));
  for (const name of await site.projectNames()) {
    await attempt(name, async () => {
      const project = await site.findProject(name);
      if (project) await silenceInProject({ project, caller, user, report });
    });
  }
  await attempt(site.siteProject.name, async () => (counts.pendingCopies = await dropPendingCopies(site, user)));
  return report;
}
