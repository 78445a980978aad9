import { randomBytes } from "node:crypto";
import { projectPath } from "../../text/paths.ts";
import { oneLine } from "../../text/wording.ts";
import type { Happening } from "../interface.ts";
import { type Hub, ignoring, type Mirror } from "./hub.ts";

const EVENTS = [
  "pull_request",
  "pull_request_review",
  "pull_request_review_comment",
  "issue_comment",
  "commit_comment",
];
const EVERYTHING = ["refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*"];
const REFS_PER_PUSH = 200;

/** Makes or adopts a project's repository, and gives it a push key and a webhook. Each step can be done again. */
export async function setUp(hub: Hub, project: string): Promise<void> {
  const { gareth } = hub;
  const [owner, repo] = hub.wanted.get(project)!.split("/") as [string, string];
  const [client, about] = await Promise.all([hub.client(), gareth.project(project)]);
  const homepage = gareth.siteUrl() + projectPath(project);
  const face = { description: oneLine(about.description).slice(0, 350), homepage, has_issues: false, has_wiki: false };
  let found = (await client.request("GET /repos/{owner}/{repo}", { owner, repo }).catch(ignoring(404)))?.data;
  if (found && !found.private && !about.isPublic)
    throw gareth.refusal("forbidden", `${owner}/${repo} is public, and ${project} is not`, "make it private on GitHub");
  if (found) await client.request("PATCH /repos/{owner}/{repo}", { owner, repo, ...face });
  else {
    const isOwn = (await client.request("GET /user")).data.login.toLowerCase() === owner.toLowerCase();
    const body = { name: repo, private: !about.isPublic, ...face };
    found = (
      await (isOwn
        ? client.request("POST /user/repos", body)
        : client.request("POST /orgs/{org}/repos", { org: owner, ...body }))
    ).data;
  }
  const fresh = (): Pick<Mirror, "key" | "secret"> => ({
    key: gareth.newSshKey(),
    secret: randomBytes(32).toString("hex"),
  });
  const mirror = { ...(hub.mirror(project) ?? fresh()), owner, repo, url: found.ssh_url, ready: false };
  hub.saveMirror(project, mirror);
  const keys = await client.paginate("GET /repos/{owner}/{repo}/keys", { owner, repo, per_page: 100 });
  if (!keys.some(({ key }) => mirror.key.publicKey.startsWith(key)))
    await client.request("POST /repos/{owner}/{repo}/keys", {
      owner,
      repo,
      title: "Gareth",
      key: mirror.key.publicKey,
      read_only: false,
    });
  const url = hub.route(`/hook?project=${encodeURIComponent(project)}`);
  await hub.ensureHook(client, { owner, repo }, { url, secret: mirror.secret, events: EVENTS });
  // Not forced, so that naming the wrong repository destroys nothing in it.
  await push(hub, project, mirror, EVERYTHING);
  // GitHub would take whichever branch came first.
  if (await gareth.ref(project, `refs/heads/${about.defaultBranch}`))
    await client.request("PATCH /repos/{owner}/{repo}", { owner, repo, default_branch: about.defaultBranch });
  hub.saveMirror(project, { ...mirror, ready: true });
}

async function push({ gareth }: Hub, project: string, { url, key }: Mirror, refspecs: string[]): Promise<void> {
  await gareth.push(project, { url, privateKey: key.privateKey }, refspecs);
}

export async function copyStatuses(hub: Hub, project: string, sha: string, since = ""): Promise<void> {
  const { owner, repo } = hub.mirror(project)!;
  for (const [context, { state, url, description, at }] of Object.entries(await hub.gareth.statuses(project, sha))) {
    if (at < since) continue;
    const status = { context: context.slice(0, 255), state, target_url: url, description: description?.slice(0, 140) };
    // GitHub answers 422 for a commit that it does not have, such as one that is only in a review here.
    await (
      await hub.client()
    )
      .request("POST /repos/{owner}/{repo}/statuses/{sha}", { owner, repo, sha, ...status })
      .catch(ignoring(422));
  }
}

/** Brings one journal entry's branches, tags and statuses to the mirror. It throws until they are there. */
export async function follow(hub: Hub, happening: Happening): Promise<void> {
  const { project, entry } = happening;
  const mirror = hub.mirror(project);
  if (!mirror) return;
  if (!mirror.ready) throw new Error(`${mirror.owner}/${mirror.repo} is not set up yet`);
  const moved = entry.refs.filter(({ ref }) => /^refs\/(heads|tags)\//.test(ref));
  const tested = await hub.gareth.testedIn(happening);
  if (moved.length + tested.length > 0 && !(await hub.gareth.project(project)).isPublic) {
    const { data } = await (
      await hub.client()
    ).request("GET /repos/{owner}/{repo}", { owner: mirror.owner, repo: mirror.repo });
    if (!data.private) throw new Error(`${mirror.owner}/${mirror.repo} is public, and ${project} no longer is`);
  }
  // Each ref goes as it is now, so an entry that comes twice or late never sets one back.
  const refspecs = await Promise.all(
    moved.map(async ({ ref }) => `+${(await hub.gareth.ref(project, ref)) ?? ""}:${ref}`),
  );
  for (let at = 0; at < refspecs.length; at += REFS_PER_PUSH)
    await push(hub, project, mirror, refspecs.slice(at, at + REFS_PER_PUSH));
  const tips = moved.flatMap((change) => change.new ?? []);
  for (const tip of tips) await copyStatuses(hub, project, tip);
  for (const commit of tested) if (!tips.includes(commit)) await copyStatuses(hub, project, commit, entry.at);
}
