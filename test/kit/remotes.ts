import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { git } from "./programs.ts";

/** Lets a site that is being prepared reach loopback, and adds further lines to its site.yaml. */
export const allowLoopback = (site, more = "") =>
  appendFileSync(join(site.dir, "site.yaml"), `\noutgoing: { allow: [127.0.0.1] }\n${more}`);

/** A person's own bare copy of a project's branches, in the site's temporary folder, as their remote `mine`. */
export async function ownRepository(site, project, person) {
  const name = `${project.name}-${person.name}.git`;
  await git(site.root, "clone", "-q", "--bare", "--no-local", project.repo, name);
  await person.git("remote", "add", "mine", join(site.root, name));
  return name;
}

/** Adds a remote for a user. The result calls its routes. */
export async function addRemote(site, as, body) {
  const remote = await site.api("/user/remotes", { as, body });
  const path = `/user/remotes/${remote.id}`;
  return {
    ...remote,
    path,
    view: () => site.api(path, { as }),
    fetch: () => site.api(`${path}/fetch?wait=true`, { as, method: "POST" }),
    subjects: async () => (await site.api(`${path}/commits`, { as })).items.map(({ subject }) => subject),
    pick: async (pick) => (await site.api.request(`${path}/reviews`, { as, body: pick })).body,
  };
}
