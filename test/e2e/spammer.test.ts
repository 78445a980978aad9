import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { OPERATOR } from "../../lib/access/caller.ts";
import { requestProject } from "../../lib/actions/request-project.ts";
import { changeListing } from "../../lib/auth/administration.ts";
import { Applications } from "../../lib/auth/oauth/applications.ts";
import { LIMITS } from "../../lib/limits.ts";
import { silenceUser } from "../../lib/operate/silence/silence-user.ts";
import { applyEvent, openedReview } from "../../lib/review/fold.ts";
import { HIDDEN_TEXT } from "../../lib/review/review.ts";
import { readEvents, readReview } from "../../lib/store/reviews.ts";
import { delivered, journalRead } from "../kit/delivery.ts";
import { FormClient } from "../kit/form-client.ts";
import { readMaildir } from "../kit/listeners.ts";
import { eventually, gareth, git, startServer, tryGareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite(({ dir }) => appendFileSync(join(dir, "site.yaml"), "\noutgoing: { allow: [127.0.0.1] }\n"));

/** In all that a spammer writes, and nowhere else. */
const SPAM = "cheappills";

async function addSpammer(user, groups = []) {
  await site.addUser(user, groups);
  await site.model.accounts.update(user, "Rename", () => ({ name: `Buy ${SPAM}` }));
}

const act = (project, as, number, body) => project.api(`/reviews/${number}/actions`, { as, body });

/** A review as Gareth reads it, and as a reader does that skips `silenced`. */
async function readings(name, number) {
  const { repo } = await site.model.findProject(name);
  const [opened, ...events] = await readEvents(repo, repo.refs.read(`refs/reviews/${number}/meta`), { number });
  const older = openedReview(opened);
  for (const event of events) if (event.type !== "silenced") applyEvent(older, event);
  return [await readReview(repo, number), older].map((review) => {
    const { state, title, description, name, series, tags, votes, reviewers, unresolved } = review;
    const bodies = [...review.comments.values()].map(({ body }) => body);
    const threads = [...review.threads.values()].map(({ resolved }) => resolved);
    return { state, title, description, name, series, tags, votes, reviewers, unresolved, bodies, threads };
  });
}

test("one request takes a spammer's words off every page, on the site and in a mirror, and unblocks reviews", async () => {
  await addSpammer("sam", ["maintainers"]);
  const project = await site.project({
    people: ["alice", "sam"],
    settings: "requirements: { resolvedThreads: true }\n",
  });
  const { name, alice, sam } = project;
  await journalRead(site, name);
  await project.api("/watch", { as: "bob", method: "PUT", body: { level: "watching" } });
  await alice.propose({ "b.c": "b\n" });
  const [question] = (await act(project, "mia", 1, { comments: [{ path: "b.c", line: 1, body: "Why?" }] })).comments;
  await act(project, "sam", 1, {
    id: SPAM,
    vote: -2,
    title: SPAM,
    tags: [SPAM],
    series: SPAM,
    comment: `@max ${SPAM}`,
    comments: [
      { path: "b.c", line: 1, body: SPAM, suggestion: `${SPAM}\n` },
      { replyTo: question, body: SPAM, resolved: true },
    ],
    statuses: [{ context: SPAM, state: "failure", description: SPAM }],
  });
  await sam.commit({ [`${SPAM}.c`]: `${SPAM}\n` }, `${SPAM}\n\nMore ${SPAM}`);
  await sam.submit("r=mia");
  await requestProject(site.model, await site.model.user("sam"), { name: SPAM, description: SPAM });
  await site.api("/user/remotes", { as: "sam", body: { project: name, fork: true } });
  await site.api("/user/hooks", { as: "sam", body: { url: `${site.url}/${SPAM}`, projects: ["none"] } });
  new Applications(site.model.secrets).create("sam", { name: SPAM, redirectUris: [site.url] });
  await delivered(site, name);
  await delivered(site, "site");
  rmSync(join(site.dir, "mail"), { recursive: true });

  const api = `/api/1/projects/${name}`;
  const everywhere = [
    ...["", "/-/reviews/1", "/-/reviews/2", "/-/feed.atom", "/-/reviews/1/feed.json"].map(
      (path) => `/p/${name}${path}`,
    ),
    ...["", "/1", "/1/comments", "/2", "/2/commits", "/2/diff", "/2/mbox"].map((path) => `${api}/reviews${path}`),
    ...[`${api}/events`, "/u/sam", "/u/sam/feed.atom", "/feed.atom", "/search?q=owner:sam"],
  ];
  const personal = ["/dashboard", "/inbox", "/api/1/projects/site/reviews"];
  const showing = async (client, paths) => {
    const answers = await Promise.all(paths.map((path) => client.get(path)));
    return paths.filter((_, at) => answers[at].text.includes(SPAM));
  };
  const mia = await FormClient.signedIn(site, "mia");
  const all = [...everywhere, ...personal];
  expect(await showing(mia, all)).toEqual(all);

  const silence = (as) => site.api.request("/admin/users/Sam/silence", { as, method: "POST" });
  expect((await silence("mia")).status).toBe(403);
  const { body: report } = await silence("ada");
  expect(report).toMatchObject({
    counts: {
      reviews: 2,
      otherReviews: 1,
      comments: 3,
      votes: 1,
      statuses: 1,
      remotes: 1,
      webhooks: 1,
      applications: 1,
    },
    failures: [],
  });
  expect(report.remains).toContainEqual({ project: name, review: 2, revisions: [1], state: "hidden" });
  expect((await site.api.request("/user", { as: "sam" })).status).toBe(401);
  expect(await showing(mia, all)).toEqual([]);
  expect((await site.api(`/search?q=${SPAM}`)).items).toEqual([]);
  expect((await project.api("/reviews")).items.map(({ number }) => number)).toEqual([1]);
  expect(await project.api("/reviews/2", { as: "ada" })).toMatchObject({ state: "abandoned", title: HIDDEN_TEXT });
  expect((await alice.tryDo(2, "comment=Hello")).output).toContain("review 2 was hidden as spam");
  const inbox = async (as) => (await site.api("/user/inbox", { as })).items.map(({ summary }) => summary);
  expect([await inbox("max"), await inbox("bob")]).toEqual([[], ["mia commented"]]);
  const review = await project.review(1);
  expect(review).toMatchObject({ title: "Change b.c", votes: [], tags: [], statuses: {}, unresolved: 1 });
  expect((await project.comments(1)).filter(({ replyTo }) => replyTo === question)).toMatchObject([
    { body: HIDDEN_TEXT },
    { body: "Reopened, since spam resolved it.", resolved: false },
  ]);
  for (const number of [1, 2]) {
    const [current, older] = await readings(name, number);
    expect(older).toEqual(current);
  }
  await delivered(site, name);
  expect(await readMaildir(site.dir)).toEqual([]);

  const refs = await project.refs();
  expect(Object.values((await silence("ada")).body.counts).filter(Boolean)).toEqual([]);
  expect(await project.refs()).toBe(refs);

  const copy = join(site.root, `${name}.git`);
  await git(site.root, "clone", "-q", "--mirror", project.repo, copy);
  await gareth("verify", copy);
  const mirror = await startServer("--mirror", copy);
  onTestFinished(() => mirror.stop());
  expect(await showing(new FormClient(mirror), everywhere)).toEqual([]);
  expect(await (await fetch(`${mirror.url}${api}/reviews/1`)).json()).toEqual(review);

  await act(project, "mia", 1, { comments: [{ replyTo: question, body: "I see.", resolved: true }] });
  expect((await act(project, "mia", 1, { accept: true })).review.state).toBe("merged");
});

test("the page asks first, and queued mail about the spam is never sent", async () => {
  await addSpammer("sid");
  const project = await site.project({ people: ["alice", "sid"] });
  await project.alice.propose({ "b.c": "b\n" });
  await delivered(site, project.name);
  const maildir = join(site.dir, "mail");
  rmSync(maildir, { recursive: true, force: true });
  // No mail can be written while a file is in the maildir's place.
  writeFileSync(maildir, "");
  await act(project, "sid", 1, { comment: SPAM });
  await project.sid.propose({ [SPAM]: "x\n" }, "r=alice");
  await act(project, "bob", 1, { comment: "A real remark" });
  await journalRead(site, project.name);
  const queue = site.model.secrets.deliveries;
  await eventually(() => queue.get("SELECT 1 FROM outbox WHERE failures > 0"));

  const ada = await FormClient.signedIn(site, "ada");
  const path = "/admin/users/sid/silence";
  expect((await ada.get("/admin/users")).text).toContain(`href="${path}"`);
  expect((await ada.get(path)).text).toContain("cannot be undone");
  expect((await ada.post(path, { confirm: "bob" })).status).toBe(400);
  expect((await ada.post("/admin/users/ada/silence", { confirm: "ada" })).status).toBe(403);
  expect((await ada.post("/admin/users/nobody/silence", { confirm: "nobody" })).status).toBe(404);
  expect(await site.model.user("sid")).toBeDefined();
  expect((await ada.post(path, { confirm: "sid" })).text).toContain("Hid 1 review of theirs");

  rmSync(maildir);
  await gareth("mail", "--retry", "all", "--site", site.dir);
  await delivered(site, project.name);
  const mails = (await readMaildir(site.dir)).filter(({ text }) => text.includes(`/p/${project.name}/`));
  expect(mails.map(({ text }) => text)).toEqual([expect.stringContaining("A real remark")]);
});

test("a full review is silenced and can still be purged", async () => {
  await addSpammer("sue");
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": "b\n" });
  const comments = Array.from({ length: 20 }, () => ({ path: "b.c", line: 1, body: SPAM }));
  await act(project, "sue", 1, { vote: -1, comments });
  // The limit is lowered in this process alone, which is the one that writes here.
  const limit = LIMITS.eventsPerReview;
  LIMITS.eventsPerReview = 23;
  const report = await silenceUser(site.model, OPERATOR, "sue").finally(() => (LIMITS.eventsPerReview = limit));
  expect(report).toMatchObject({ counts: { comments: 20, votes: 1 }, failures: [] });
  expect(await project.review(1)).toMatchObject({ unresolved: 0, votes: [], reviewers: [] });

  const flags = ["--text-file", "-", "--reason", "Spam", "--site", site.dir];
  expect((await tryGareth(["purge", project.name, "1", ...flags], { input: SPAM })).status).toBe(0);
  expect(await git(project.repo, "log", "-p", "refs/reviews/1/meta")).not.toContain(SPAM);
  await gareth("verify", project.repo);
});

test("the command gets past a damaged review, a damaged project and an archived one", async () => {
  await addSpammer("sol");
  const projects = [];
  for (const name of ["a-broken", "b-damaged", "c-archived"]) {
    const project = await site.project({ name, people: ["alice"] });
    await project.alice.propose({ "b.c": "b\n" });
    await act(project, "sol", 1, { comment: SPAM });
    projects.push(project);
  }
  const [broken, damaged, archived] = projects;
  await changeListing(site.model, OPERATOR, archived.name, { archived: true });
  await git(damaged.repo, "update-ref", "refs/reviews/9/meta", "main");
  const journal = await broken.tip("refs/reviews/journal");
  await git(broken.repo, "update-ref", "refs/reviews/journal", "main");

  const silence = () => tryGareth(["user", "silence", "sol", "--site", site.dir]);
  const first = await silence();
  expect(first.status).toBe(1);
  expect(first.output).toMatch(/not all is hidden in a-broken[^]*not all is hidden in b-damaged: review 9/);
  for (const project of [damaged, archived]) expect(await project.comments(1)).toMatchObject([{ body: HIDDEN_TEXT }]);

  await git(broken.repo, "update-ref", "refs/reviews/journal", journal);
  await git(damaged.repo, "update-ref", "-d", "refs/reviews/9/meta");
  expect(await silence()).toMatchObject({ status: 0, output: expect.stringContaining("and 1 comment.") });
});
