import { requireRight, requireUser } from "../../access/caller.ts";
import type { Environment } from "../../git/process.ts";
import { Repository } from "../../git/repository.ts";
import type { Service } from "../../git/services.ts";
import { Refusal } from "../../refusal.ts";
import { capsOf } from "../../remotes/fetcher.ts";
import { capOnPush } from "../../remotes/forks.ts";
import type { Exchange } from "../http/route.ts";

/** The fork at `~<user>/<project>`, if the path has that form. Whoever may view the project reads it; its user writes. */
export async function forkFor(
  exchange: Exchange,
  service: Service,
): Promise<{ repo: Repository; env?: Environment; served(): void } | undefined> {
  const [, user, asked] = /^~([^/]+)\/(.+)$/.exec(exchange.param("project")) ?? [];
  if (!user || !asked) return undefined;
  const { caller, site } = exchange;
  const project = (await site.renamedTo(asked, caller)) ?? asked;
  const fetcher = exchange.fetcher;
  const isShown = caller.may("view", project) && (await site.findProject(project));
  const remote = isShown ? fetcher.remotes.at(user, project, "") : undefined;
  if (!remote || service === "receive-pack") requireUser(caller);
  if (!remote)
    throw new Refusal("not-found", `${user} has no fork of "${project}"`, "make one at /user/settings/remotes");
  const repo = new Repository(fetcher.remotes.forkPath(remote));
  if (service === "upload-pack") return { repo, served: () => undefined };
  if (caller.actor?.user !== user)
    throw new Refusal("forbidden", `only ${user} may push to this fork`, "make your own");
  requireRight(caller, "submit", project);
  return { repo, env: capOnPush(repo, capsOf(site).bytes), served: () => void fetcher.fetch(remote) };
}
