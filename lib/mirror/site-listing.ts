import type { ProjectView } from "../../schemas/index.ts";
import { runGit } from "../git/process.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { isProjectName } from "../site/names.ts";

export type Listed = Pick<ProjectView, "name" | "firstEntry">;

const TIMEOUT_MS = 60_000;

/** The credentials in the address, or else those that git's helpers have for it. No one is asked. */
export async function authorization(url: URL): Promise<Record<string, string>> {
  let [user, password] = [url.username, url.password].map(decodeURIComponent);
  if (!password) {
    const env = { GIT_TERMINAL_PROMPT: "0", GIT_ASKPASS: "", SSH_ASKPASS: "" };
    const { stdout } = await runGit(["credential", "fill"], { env, input: `url=${url.href}\n\n`, allow: "any" });
    user = /^username=(.*)$/m.exec(stdout.toString())?.[1] ?? user;
    password = /^password=(.*)$/m.exec(stdout.toString())?.[1] ?? "";
  }
  return user || password ? { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}` } : {};
}

/** The projects that the caller may view, if the address is a site's. Undefined if it is one project's. */
export async function projectsAt(address: string): Promise<Listed[] | undefined> {
  if (!/^https?:\/\//i.test(address) || /\.git\/*$/.test(address) || !URL.canParse(address)) return undefined;
  const url = new URL(address);
  const site = url.origin + url.pathname.replace(/\/+$/, "");
  const headers = await authorization(url);
  const projects: Listed[] = [];
  // Only the query of the next page is taken, so the credentials go to no other place.
  for (let query: string | undefined = ""; query !== undefined;) {
    const response = await fetch(`${site}/api/1/projects${query}`, {
      headers,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error: Error) => {
      throw new Refusal("failed", `could not reach ${site}: ${messageOf(error.cause ?? error)}`, "check the address");
    });
    const page = (await response.json().catch(() => ({}))) as { items?: Listed[]; next?: string; detail?: string };
    if (!Array.isArray(page.items)) {
      if (response.status === 404 && url.pathname !== "/") return undefined;
      const cause = `${site} did not list its projects: ${page.detail ?? `status ${response.status}`}`;
      throw new Refusal("failed", cause, "give the address of a Gareth site, or of one project's repository");
    }
    projects.push(...page.items.map(({ name, firstEntry }) => ({ name: String(name), firstEntry })));
    const next: string | undefined = page.next ? new URL(page.next, site).search : undefined;
    query = next === query ? undefined : next;
  }
  const invalid = projects.find(({ name }) => !isProjectName(name))?.name;
  if (invalid !== undefined)
    throw new Refusal("invalid-name", `${site} lists "${invalid}", which is no project's name`);
  return projects;
}
