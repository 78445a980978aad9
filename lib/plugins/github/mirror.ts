import { randomBytes } from "node:crypto";
import { projectPath } from "../../text/paths.ts";
import { oneLine } from "../../text/wording.ts";
import { type GitHubClient, ignoring, type Mirror } from "./client.ts";

const EVENTS = [
  "pull_request",
  "pull_request_review",
  "pull_request_review_comment",
  "issue_comment",
  "commit_comment",
];

/** Makes or adopts a project's repository, and gives it a push key and a webhook. Each step can be done again. */
export async function setUp(github: GitHubClient, project: string, pushFirst: () => Promise<void>): Promise<void> {
  const { gareth } = github;
  const [owner, repo] = github.wanted.get(project)!.split("/") as [string, string];
  const [client, about] = await Promise.all([github.client(), gareth.project(project)]);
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
  const mirror = { ...(github.mirror(project) ?? fresh()), owner, repo, url: found.ssh_url, ready: false };
  github.saveMirror(project, mirror);
  await ensureAccess(github, project);
  await pushFirst();
  // GitHub would take whichever branch came first. It answers 422 if it has refused this one.
  if (await gareth.ref(project, `refs/heads/${about.defaultBranch}`))
    await client
      .request("PATCH /repos/{owner}/{repo}", { owner, repo, default_branch: about.defaultBranch })
      .catch(ignoring(422));
  github.saveMirror(project, { ...mirror, ready: true });
}

/** Adds the push key and the webhook where they are missing. GitHub deletes a key when the token that added it is revoked. */
export async function ensureAccess(github: GitHubClient, project: string): Promise<void> {
  const { key, secret, ready } = github.mirror(project)!;
  const where = github.where(project);
  const client = await github.client();
  const keys = await client.paginate("GET /repos/{owner}/{repo}/keys", { ...where, per_page: 100 });
  if (!keys.some((each) => key.publicKey.startsWith(each.key)))
    await client.request("POST /repos/{owner}/{repo}/keys", {
      ...where,
      title: "Gareth",
      key: key.publicKey,
      read_only: false,
    });
  const url = github.route(`/hook?project=${encodeURIComponent(project)}`);
  await github.ensureHook(client, where, { url, secret, events: EVENTS, keep: ready });
}

/** Rejects where something of a private project would become public on GitHub. */
export async function requireAsPrivate(github: GitHubClient, project: string): Promise<void> {
  if ((await github.gareth.project(project)).isPublic) return;
  const where = github.where(project);
  const client = await github.client();
  const { data } = await client.request("GET /repos/{owner}/{repo}", where);
  if (!data.private) throw new Error(`${where.owner}/${where.repo} is public, and ${project} no longer is`);
}
