import { mkdirSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { FormClient } from "../kit/form-client.ts";
import { example, gitHubStandIn, PEOPLE } from "../kit/github.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { attempt, eventually, git } from "../kit/programs.ts";
import { allowLoopback } from "../kit/remotes.ts";
import { startSshd } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const SSHD = systemProgram("/usr/sbin/sshd", "openssh-server");
let hub, sshd, forks;
const site = useSite(async (fresh) => {
  if (!SSHD) return;
  [sshd, forks] = await Promise.all([startSshd(SSHD, fresh.root), plainGitServer(fresh.root)]);
  hub = await gitHubStandIn(fresh.root, sshd.url);
  allowLoopback(
    fresh,
    `plugins:\n  github: { clientId: id, clientSecret: hush, webUrl: "${hub.url}", apiUrl: "${hub.url}", mirrors: { widget: org/widget } }\n`,
  );
});
afterAll(() => [hub, sshd, forks].forEach((each) => each?.stop()));

test.skipIf(!SSHD)(
  "a project is mirrored, its pull requests become reviews, and their authors claim them",
  { timeout: 180_000 },
  async () => {
    const project = await site.project({ name: "widget", people: ["alice", "mia"] });
    const { alice, mia } = project;
    const mirror = `${site.root}/widget.git`;
    const fork = `${site.root}/octo/widget.git`;
    const mirrored = (ref, oid) =>
      eventually(async () => (await attempt("git", ["-C", mirror, "rev-parse", ref])).output.trim() === oid);
    await editSiteFiles(site.model, { message: "Describe" }, async () => ({
      "projects/widget.yaml": "description: Makes widgets\n",
    }));

    expect((await (await FormClient.signedIn(site, "bob")).get("/plugins/github/connect")).status).toBe(403);
    hub.limited = 1;
    await (await FormClient.signedIn(site, "ada")).get("/plugins/github/connect");
    await mirrored("main", await project.tip());
    expect(hub.repos.widget).toMatchObject({
      description: "Makes widgets",
      homepage: `${site.url}/p/widget`,
      has_issues: false,
      has_wiki: false,
      private: false,
    });

    mkdirSync(`${site.root}/octo`);
    await git(site.root, "clone", "-q", "--bare", mirror, fork);
    const head = await alice.commit({ "README.md": "# Widget\n" });
    await alice.git("push", "-q", mirror, "HEAD:refs/pull/2/head");
    const pull = {
      number: 2,
      state: "open",
      title: "Add a README",
      body: "Please.",
      user: PEOPLE.octo,
      html_url: `${hub.url}/pull/2`,
    };
    const from = { sha: head, ref: "changes", repo: { id: 8, clone_url: `${forks.url}/octo/widget.git` } };
    hub.pulls.push({ ...pull, head: from, base: { ref: "main", repo: { id: 7 } } });
    for (const body of ["One", "Two", "Three"]) hub.comment(2, PEOPLE.passer, body);
    const opened = example("pull_request", "opened");
    expect(await hub.deliver("org/widget", "pull_request", opened, "wrong")).toBe(403);
    expect(await hub.deliver("org/widget", "pull_request", opened)).toBe(202);
    await eventually(() => hub.pulls[0].state === "closed");
    expect(await project.review(1)).toMatchObject({ title: "Add a README", revisions: [{ head }] });

    const [onLine, onCommit, late] = ["pull_request_review_comment", "commit_comment", "issue_comment"].map((event) =>
      example(event, "created"),
    );
    Object.assign(onLine.comment, { original_commit_id: head, original_line: 1 });
    onCommit.comment.commit_id = head;
    Object.assign(late.issue, { number: 2, pull_request: {} });
    const echo = { ...late, comment: hub.comments.at(-1) };
    const events = [
      ["pull_request", opened],
      ["issue_comment", echo],
      ["pull_request_review_comment", onLine],
      ["commit_comment", onCommit],
    ];
    for (const [event, payload] of [...events, ...events, ["issue_comment", late]])
      await hub.deliver("org/widget", event, payload);
    const bodies = async () => (await project.comments(1)).map(({ body }) => body.split("\n")[0]);
    await eventually(async () => (await bodies()).includes(late.comment.body));
    expect((await bodies()).sort()).toEqual(
      ["One", "Two", "Three", ...[onLine, onCommit, late].map(({ comment }) => comment.body)].sort(),
    );
    expect(await project.comments(1)).toContainEqual(expect.objectContaining({ path: "README.md", line: 1 }));
    expect(hub.comments.slice(3).map(({ body }) => body)).toEqual([
      expect.stringContaining(`${site.url}/p/widget/-/reviews/1`),
    ]);

    await mia.do(1, "status=build=success");
    expect(await eventually(() => hub.statuses[0])).toMatchObject({ sha: head, context: "build", state: "success" });

    const octo = new FormClient(site);
    hub.signedIn = "octo";
    await octo.get("/sign-in/with/github");
    expect(await octo.who()).toBe("octo");
    expect(await eventually(() => hub.hooks.find(({ url }) => url === "octo/widget"))).toMatchObject({
      events: ["push"],
    });
    const second = await alice.commit({ "README.md": "# Widgets\n" });
    await alice.git("push", "-q", fork, "HEAD:refs/heads/changes");
    expect(await hub.deliver("octo/widget", "push", example("push", undefined))).toBe(202);
    await eventually(async () => (await project.review(1)).revisions[1]?.head === second);

    await mia.do(1, "accept");
    await mia.push(`${second}:refs/tags/v1`);
    await mirrored("v1", second);
    await mirrored("main", second);
    await (await site.clone("widget", "ada")).push(":refs/tags/v1");
    await eventually(async () => (await git(mirror, "tag")) === "");
    expect(hub.repos.widget.default_branch).toBe("main");
    expect((await octo.get("/p/widget")).text).toContain("Mirrored on GitHub as org/widget");

    const lost = await alice.commit({ "lost.c": "one\n" });
    await alice.git("push", "-q", mirror, "HEAD:refs/pull/3/head");
    hub.pulls.push({ ...hub.pulls[0], number: 3, state: "open", head: { sha: lost, ref: "lost", repo: { id: 7 } } });
    await site.restart();
    await eventually(() => hub.pulls[1].state === "closed");
    expect((await project.review(2)).revisions[0].head).toBe(lost);

    await editSiteFiles(site.model, { message: "Hide" }, async (read) => ({
      "access.yaml": (await read("access.yaml")).replace("to: [everyone]", 'to: ["group:admins", "user:mia"]'),
    }));
    let isPrivate = false;
    let looks = 0;
    Object.defineProperty(hub.repos.widget, "private", {
      get: () => {
        looks++;
        return isPrivate;
      },
    });
    await mia.do(2, "status=secret=failure");
    const leaked = () => hub.statuses.find(({ context }) => context === "secret");
    await eventually(() => looks > 1);
    expect(leaked()).toBeUndefined();
    isPrivate = true;
    expect(await eventually(leaked)).toMatchObject({ sha: lost });
    expect(hub.faults).toEqual([]);
  },
);
