import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { FormClient } from "../kit/form-client.ts";
import { gitHubStandIn, PEOPLE } from "../kit/github.ts";
import { attempt, eventually, git } from "../kit/programs.ts";
import { allowLoopback } from "../kit/remotes.ts";
import { startSshd } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const SSHD = systemProgram("/usr/sbin/sshd", "openssh-server");
/** In place of GitHub's 2 GiB. The project starts with a history of twice that. */
const PUSH_BYTES = 60_000;
/** As GitHub's own rules do, it declines a whole push for the sake of one ref. */
const HOOK = "#!/bin/sh\n! grep -q refs/heads/secret || { echo GH013: Repository rule violations found; exit 1; }\n";

describe.skipIf(!SSHD)("a mirror on GitHub", () => {
  let hub;
  let sshd;
  let project;
  let mirror;
  let ada;

  const site = useSite(async (fresh) => {
    sshd = await startSshd(SSHD, fresh.root);
    hub = await gitHubStandIn(fresh.root, sshd.url);
    const addresses = `webUrl: "${hub.url}", apiUrl: "${hub.url}"`;
    allowLoopback(
      fresh,
      `plugins:\n  github: { clientId: id, clientSecret: hush, ${addresses}, mirrors: { big: org/big } }\n`,
    );
  });
  afterAll(() => [hub, sshd].forEach((each) => each?.stop()));

  const connect = () => ada.get("/plugins/github/connect");
  const pageText = async () => (await ada.get("/p/big")).text;
  const mirrored = (ref, oid) =>
    eventually(async () => (await attempt("git", ["-C", mirror, "rev-parse", ref])).output.trim() === oid);

  beforeAll(async () => {
    project = await site.project({ name: "big", people: ["alice", "mia"] });
    mirror = `${site.root}/big.git`;
    for (const name of ["w", "x", "y", "z"]) await project.mia.commit({ [name]: randomBytes(PUSH_BYTES / 2 - 2000) });
    await project.mia.git("push", "-q", "origin", "HEAD:main", "HEAD:refs/heads/secret");
    hub.expiring = true;
    hub.created = async () => {
      await git(mirror, "config", "receive.maxInputSize", String(PUSH_BYTES));
      mkdirSync(`${mirror}/hooks`, { recursive: true });
      writeFileSync(`${mirror}/hooks/pre-receive`, HOOK, { mode: 0o755 });
    };
    ada = await FormClient.signedIn(site, "ada");
    await connect();
    await eventually(async () => (await pageText()).includes("Mirrored on GitHub"), 60);
  });

  test("gets a history that is too large for one push in parts, and no ref of those parts or that it refuses", async () => {
    expect(await git(mirror, "for-each-ref", "--format=%(refname) %(objectname)")).toBe(
      `refs/heads/main ${await project.tip()}`,
    );
    await git(mirror, "fsck", "--strict");
  });

  test("gets statuses after its token has ended, through a refreshed one", async () => {
    const commit = await project.tip();
    for (const context of ["first", "second"]) {
      hub.accessTokens.clear();
      await project.api(`/commits/${commit}/statuses`, { as: "mia", body: { context, state: "success" } });
      expect(await eventually(() => hub.statuses.find((each) => each.context === context))).toMatchObject({
        sha: commit,
      });
    }
  });

  test("gets the other refs while it refuses one, and that one once it stops", async () => {
    const head = await project.mia.commit({ key: "hunter2\n" });
    await project.mia.git("push", "-q", "origin", "HEAD:refs/heads/secret", "HEAD:refs/heads/other");
    await mirrored("other", head);
    await eventually(async () => /GitHub refused refs\/heads\/secret: .*GH013/.test(await pageText()));
    rmSync(`${mirror}/hooks/pre-receive`);
    await connect();
    await mirrored("secret", head);
    await eventually(async () => !(await pageText()).includes("GitHub refused"));
  });

  test("is set up again when the site connects after a revoked token has taken its deploy key", async () => {
    hub.revoke();
    const head = await project.mia.commit({ later: "later\n" });
    await project.mia.push("HEAD:main");
    await eventually(async () => (await pageText()).includes("Connect to GitHub"));
    await connect();
    await mirrored("main", head);
    expect([hub.keys.length, hub.hooks.length]).toEqual([1, 1]);
  });

  test("gives a review its comments' ranges and threads, and nothing of a pending review", async () => {
    const head = await project.alice.commit({ "b.c": "one\ntwo\nthree\n" });
    await project.alice.git("push", "-q", mirror, "HEAD:refs/pull/1/head");
    const from = { user: PEOPLE.octo, html_url: hub.url };
    const onPull = { ...from, pull_request_url: "1" };
    const onCode = { ...onPull, path: "b.c", original_commit_id: head, original_line: 3, side: "RIGHT" };
    const base = { ref: "main", repo: { id: 7 } };
    hub.pulls.push({ ...from, number: 1, state: "open", title: "Add b", head: { ...base, sha: head }, base });
    hub.reviews.push({ ...onPull, id: 1, state: "COMMENTED", body: "Summary" });
    hub.reviews.push({ ...onPull, id: 2, state: "PENDING", body: "Unsent summary" });
    hub.reviewComments.push({ ...onCode, id: 1, pull_request_review_id: 1, original_start_line: 2, body: "Range" });
    hub.reviewComments.push({ ...onCode, id: 2, pull_request_review_id: 2, body: "Unsent" });
    hub.reviewComments.push({ ...onCode, id: 3, in_reply_to_id: 1, body: "Reply" });
    await hub.deliver("org/big", "pull_request", { action: "opened", pull_request: { number: 1 } });
    await eventually(() => hub.pulls[0].state === "closed");

    hub.reviewComments.push({ ...onCode, id: 4, body: "Undelivered" });
    const comment = { ...onCode, id: 5, in_reply_to_id: 4, body: "Early reply" };
    await hub.deliver("org/big", "pull_request_review_comment", {
      action: "created",
      pull_request: { number: 1 },
      comment,
    });
    await eventually(async () => (await project.comments(1)).length >= 5);
    const comments = await project.comments(1);
    const firstLine = ({ body }) => body.split("\n")[0];
    expect(comments.map(firstLine)).toEqual(["Summary", "Range", "Reply", "Undelivered", "Early reply"]);
    expect(comments.slice(1)).toMatchObject([
      { line: 2, endLine: 3 },
      { replyTo: comments[1].id },
      { line: 3 },
      { replyTo: comments[3].id },
    ]);
    expect(hub.faults).toEqual([]);
  });
});
