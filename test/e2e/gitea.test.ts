import { afterAll, describe, expect, test } from "vitest";
import { findGitea, startGitea } from "../kit/gitea.ts";
import { eventually } from "../kit/programs.ts";
import { addRemote, allowLoopback } from "../kit/remotes.ts";
import { useSite } from "../kit/suite.ts";

const GITEA = findGitea();

describe.skipIf(!GITEA)("with Gitea", () => {
  let gitea;
  const site = useSite(async (fresh) => {
    allowLoopback(fresh);
    gitea = await startGitea(GITEA);
  });
  afterAll(() => gitea?.stop());

  test("a push to a remote there opens a review, through a webhook that is sent as a form", async () => {
    const project = await site.project({ people: ["alice"] });
    const { clone_url: url } = await gitea.api("/user/repos", { name: "mine" });
    const remote = await addRemote(site, "alice", { project: project.name, url, minutes: 0 });
    const config = { ...remote.webhook, content_type: "form" };
    await gitea.api("/repos/tea/mine/hooks", { type: "gitea", active: true, events: ["push"], config });
    const head = await project.alice.commit({ "b.c": "b\n" }, "Add b & c = 100% naïve + more");
    await project.alice.git("push", "-q", gitea.withPassword(url), "HEAD:refs/heads/review/b");
    await eventually(async () => (await project.api("/reviews")).items.length > 0);
    expect((await project.review(1)).revisions[0].head).toBe(head);
    const forged = {
      method: "POST",
      headers: { "x-gitea-signature": "0" },
      body: new URLSearchParams({ payload: "{}" }),
    };
    expect((await fetch(remote.webhook.url, forged)).status).toBe(403);
  });

  test("a group has only fields that an organisation has there, of the same types", async () => {
    await gitea.api("/orgs", { username: "maintainers" });
    const [theirs] = await gitea.api("/user/orgs");
    const headers = { authorization: `token ${site.tokens.mia}` };
    const [ours] = await (await fetch(`${site.url}/api/v1/user/orgs`, { headers })).json();
    const typesOf = (fields) => Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, typeof value]));
    expect(typesOf(theirs)).toMatchObject(typesOf(ours));
    expect(ours).toMatchObject({ name: theirs.name, username: theirs.username });
  });
});
