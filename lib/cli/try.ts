import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { basename, join, resolve } from "node:path";
import { SITE_PROJECT } from "../access/policy.ts";
import { Sessions } from "../auth/sessions.ts";
import { messageOf } from "../refusal.ts";
import { siteHost } from "../server/hosts/site-host.ts";
import { isProjectName } from "../site/names.ts";
import { defaultBranch, type Project } from "../site/project.ts";
import { addUser, createProject, initSite } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { gitPath, projectPath } from "../text/paths.ts";
import { shellWord } from "../text/wording.ts";
import { openSiteToServe } from "./administer.ts";
import { print, warn } from "./output.ts";
import { DEFAULT_PORT, listen, type ListenFlags } from "./serve.ts";

const ADMIN = { user: "admin", name: "Administrator", email: "admin@localhost" };

function isFree(port: number, host: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().on("error", () => resolve(false));
    probe.listen(port, host, () => probe.close(() => resolve(true)));
  });
}

async function firstProject(site: Site, from: string): Promise<Project> {
  const existing = (await site.projectNames()).find((name) => name !== SITE_PROJECT);
  if (existing) return (await site.findProject(existing))!;
  const folder = basename(resolve(from)).replace(/\.git$/, "");
  const name = isProjectName(folder) && folder !== SITE_PROJECT ? folder : "project";
  return createProject(site, name, { from: resolve(from) }).catch((error: unknown) => {
    warn(`warning: ${messageOf(error)}; the first project starts empty`);
    return createProject(site, name);
  });
}

function firstSteps(project: Project, url: string, token: string): string {
  const remote = url.replace("://", `://${ADMIN.user}:${token}@`) + gitPath(project.name);
  return `User:  ${ADMIN.user}
Token: ${token}

To open a first review, paste this in another terminal:

  cd "$(mktemp -d)" && git clone ${shellWord(remote)} .
  echo Hello > hello.txt && git add hello.txt
  git -c user.name=${ADMIN.name} -c user.email=${ADMIN.email} commit -m "Say hello"
  git push origin ${shellWord(`HEAD:refs/for/${defaultBranch(project)}`)}

And to land it:

  git push origin HEAD:refs/do/1 -o accept`;
}

/** Each step is skipped if an earlier run did it, so a run that was cut off is finished by the next. */
export async function tryCommand(args: ListenFlags & { site: string; from: string }): Promise<void> {
  const site = existsSync(join(args.site, "site.yaml")) ? await openSiteToServe(args.site) : await initSite(args.site);
  const project = await firstProject(site, args.from);
  const port = args.port ?? ((await isFree(DEFAULT_PORT, args.host)) ? DEFAULT_PORT : 0);
  const { url } = await listen(await siteHost(site), { ...args, port });
  const added = (await site.accounts.find(ADMIN.user)) ? undefined : await addUser(site, ADMIN, ["admins"]);
  print(`\nPage:  ${url}${projectPath(project.name)}`);
  print(`Sign in: ${url}${new Sessions(site.secrets).issueLink(ADMIN.user)} (works once)`);
  if (added) print(firstSteps(project, url, added.token));
  else
    print(
      `For a new token: node ${shellWord(join(import.meta.dirname, "gareth.js"))} user token ${ADMIN.user} --site ${shellWord(args.site)}`,
    );
}
