import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { UnsentMails } from "../../lib/notify/mail/unsent.ts";
import { changeWatching } from "../../lib/notify/watching.ts";
import { delivered } from "../kit/delivery.ts";
import { FormClient } from "../kit/form-client.ts";
import { startSmtp } from "../kit/listeners.ts";
import { eventually, gareth, run } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const B4 = systemProgram("b4", "b4");
let smtp;
let refuse;
const site = useSite(async ({ dir }) => {
  smtp = await startSmtp(0, [], { refuse: (...asked) => refuse?.(...asked) });
  appendFileSync(
    join(dir, "site.yaml"),
    `\nmail: { smtp: "smtp://127.0.0.1:${smtp.port}", from: "Review <review@example.org>" }\n`,
  );
});
afterEach(() => void (refuse = undefined));
afterAll(() => smtp.stop());

const LIST = "lists: [{ address: patches@example.org }]\n";
const subjects = (mails) => mails.map(({ subject }) => subject);

/** The mails since the last call, as a function of a recipient's name. */
async function arrived({ name }) {
  await delivered(site, name);
  const mails = smtp.mails.splice(0);
  return (who) => mails.filter(({ recipient }) => recipient === `${who}@example.org`);
}

async function projectWith(settings, options = {}) {
  const project = await site.project({ settings, ...options });
  await arrived(project);
  return project;
}

function maildirOf(mails) {
  const dir = join(site.root, `maildir-${++site.count}`);
  for (const folder of ["new", "cur", "tmp"]) mkdirSync(join(dir, folder), { recursive: true });
  for (const [at, { raw }] of mails.entries()) writeFileSync(join(dir, "new", String(100 + at)), raw);
  return dir;
}

describe("a review with two revisions, a comment and a reply", () => {
  let alice, bob, mia, base, head, first, cover, patches, comment, more, reply, thread;
  const log = (person, tip) => person.git("log", "--format=%T %an %ae %ad %B", `${base}..${tip}`);
  beforeAll(async () => {
    const project = await projectWith(LIST, { name: "Café [old] tools" });
    ({ alice, bob, mia } = project);
    base = await alice.head();
    await alice.commit(
      { "a.c": numbered(60).replace("line 5\n", "five\n.\nFrom here\n") },
      "Spell five\n\nIt reads better.",
    );
    await alice.commit({ "b.c": "int b;\nint c;\n" }, "Add b, naïvely");
    await alice.submit("title=Two things", "r=bob");
    first = await arrived(project);

    head = await alice.amend({ "b.c": "int b;\nlong c;\n", "logo.bin": Buffer.from([0, 1, 2, 255]) });
    await alice.submit("m=Widened c");
    [cover, ...patches] = (await arrived(project))("patches");

    await bob.act(1, { vote: 1, comment: "Nearly.", comments: [{ path: "b.c", line: 2, body: "Why long?" }] });
    [comment, ...more] = (await arrived(project))("patches");

    const { id } = (await project.comments(1)).find(({ path }) => path);
    await alice.act(1, { comments: [{ replyTo: id, body: "It overflows.", resolved: true }] });
    [reply] = (await arrived(project))("patches");
    thread = [...first("patches"), cover, ...patches, comment, reply];
  });

  test("the list and the reviewer get a cover letter and each patch, and the author gets nothing", () => {
    expect(subjects(first("patches"))).toEqual([
      "[PATCH 0/2] Two things",
      "[PATCH 1/2] Spell five",
      "[PATCH 2/2] Add b, naïvely",
    ]);
    expect(subjects(first("bob"))).toEqual(subjects(first("patches")));
    expect(first("alice")).toEqual([]);
  });

  test("the second cover letter has the revision's note and what changed", () => {
    expect(cover.subject).toBe("[PATCH v2 0/2] Two things");
    expect(cover.text).toMatch(
      /Widened c[^]*Changes since v1:\n {2}unchanged {2}Spell five\n {2}changed +Add b[^]* -int c;\n +\+long c;/,
    );
  });

  test("a vote with comments is one mail, under the patch whose code it quotes", () => {
    expect(more).toEqual([]);
    expect(comment.subject).toBe("Re: [PATCH v2 2/2] Add b, naïvely");
    expect(comment.inReplyTo).toBe(patches[1].messageId);
    expect(comment.text).toContain("Bob voted +1 on revision 2.");
    expect(comment.text).toContain("> @@ -0,0 +1,2 @@\n> +int b;\n> +long c;\n\nWhy long?");
  });

  test("a reply goes under the mail that it answers, and quotes it", () => {
    expect(reply.inReplyTo).toBe(comment.messageId);
    expect(reply.text).toContain("> bob wrote:\n> Why long?\n\nIt overflows.");
  });

  test("all mails are in one thread, and carry the list's headers", () => {
    for (const mail of thread) {
      expect(mail.messageId).toMatch(/^<[\w.]+@example\.org>$/);
      expect([mail.references ?? mail.messageId].flat()[0]).toBe(thread[0].messageId);
      expect(mail.header("list-id")).toMatch(/<caf-old-tools-\w{8}\.example\.org>$/);
      expect(mail.header("auto-submitted")).toBe("auto-generated");
    }
  });

  test("git am applies the patches with their authors and dates", async () => {
    await mia.git("am", maildirOf(patches));
    expect(await log(mia, "HEAD")).toBe(await log(alice, head));
  });

  test.skipIf(!B4)("b4 am picks the latest revision out of the thread", async () => {
    const out = maildirOf([]);
    const flags = [
      "--offline-mode",
      "am",
      "--no-cache",
      "-m",
      maildirOf(thread),
      "-o",
      join(out, "tmp"),
      cover.messageId,
    ];
    writeFileSync(join(out, ".gitconfig"), "[user]\nname = Bob\nemail = bob@example.org\n");
    await run(B4, flags, { cwd: bob.dir, env: { HOME: out }, input: "" });
    const mbox = readdirSync(join(out, "tmp")).find((file) => file.endsWith(".mbx"));
    expect(readFileSync(join(out, "tmp", mbox), "utf8")).toContain("[PATCH v2 2/2]");
    await bob.git("am", join(out, "tmp", mbox));
    expect(await log(bob, "HEAD")).toBe(await log(alice, head));
  });
});

test("carriage returns, Latin-1 and long lines survive git am", async () => {
  const project = await projectWith(LIST, { people: ["alice", "bob"] });
  const { alice, bob } = project;
  await alice.propose({ dos: "a\r\nb\r\n", latin: Buffer.from("caf\xe9\n", "latin1"), long: `${"x".repeat(3000)}\n` });
  await bob.git("am", "--quoted-cr=nowarn", maildirOf((await arrived(project))("patches").slice(1)));
  expect(await bob.git("rev-parse", "HEAD^{tree}")).toBe(await alice.git("rev-parse", "HEAD^{tree}"));
});

test("a huge change is summarised, and neither its title nor its subject adds a header", async () => {
  const project = await projectWith(LIST, { people: ["alice"] });
  const { alice } = project;
  await alice.commit({ huge: numbered(150_000) }, "Grow\rBcc: eve@example.org\u2028X-Evil: 1");
  await alice.submit("title=Grow\rBcc: eve@example.org");
  const [summary, ...patches] = (await arrived(project))("patches");
  expect(patches).toEqual([]);
  expect(summary.text).toMatch(/huge +\| 150000[^]*too large to mail[^]*git fetch http\S+ refs\/reviews\/1\/1/);
  expect([summary.bcc, summary.header("x-evil")]).toEqual([undefined, undefined]);
});

test("lists go by path, get failed checks but no clean ones, and commit mails for landings and pushes", async () => {
  const project = await projectWith(`lists:
  - { address: docs@example.org, paths: "docs/**" }
  - { address: code@example.org, paths: ["**/*.c"], send: [reviews, failures] }
  - { address: commits@example.org, send: commits }
  - { address: gone@example.org }\n`);
  const { alice, mia, api } = project;
  await alice.propose({ "lib/x.c": "x\n" });
  const report = async (context, state) =>
    api(`/commits/${await alice.head()}/statuses`, { as: "mia", body: { context, state } });
  for (const [context, state] of [
    ["lint", "pending"],
    ["lint", "success"],
    ["test", "failure"],
  ])
    await report(context, state);
  const opened = await arrived(project);
  expect([opened("docs"), opened("commits")]).toEqual([[], []]);
  expect(opened("code").map((mail) => mail.header("x-gareth-event"))).toEqual(["cover", "patch", "failure"]);
  expect(opened("alice").map(({ text }) => /\w+ (passed|failed)/.exec(text)[0])).toEqual([
    "lint passed",
    "test failed",
  ]);

  await mia.act(1, { vote: 2, comment: "Good.", accept: true });
  await mia.checkout();
  await mia.commit({ "docs/y.md": "y\n" }, "Write y");
  await mia.push("HEAD:refs/heads/main");
  const landed = await arrived(project);
  expect(landed("code").map((mail) => mail.header("x-gareth-event").split(", ").sort())).toEqual([
    ["commented", "landed", "voted"],
  ]);
  expect(subjects(landed("commits"))).toEqual([
    `[${project.name} main] Change lib/x.c`,
    `[${project.name} main] Write y`,
  ]);
  expect(landed("docs").map(({ text }) => text)).toEqual([
    expect.stringMatching(/Mia added 1 commit to main[^]*\n\+y\n/),
  ]);
});

test("a list without a valid address is refused with its line", async () => {
  const project = await site.project({ people: [] });
  const { output } = await project.configure({ "review.yaml": "lists:\n  - address: nobody\n" });
  expect(output).toMatch(/review.yaml:2:\d+: .*"nobody" is not an e-mail address/);
});

test("a push that closes a review is one mail, in the review's thread, with its commits; a tag's mail has its message", async () => {
  const project = await projectWith(LIST, { people: ["mia"] });
  await project.mia.propose({ "b.c": "b\n" });
  const [cover] = (await arrived(project))("patches");
  await project.mia.commit({ "c.c": "on top\n" });
  await project.mia.push("HEAD:refs/heads/main");
  const [mail, ...more] = (await arrived(project))("patches");
  expect([more, mail.inReplyTo, mail.header("x-gareth-event")]).toEqual([[], cover.messageId, "landed, commits"]);
  expect(mail.text).toMatch(/reviews\/1[^]*Mia added 2 commits to main[^]*\+on top/);
  await project.mia.git("tag", "-am", "First release\n\nIt has c.", "v1");
  await project.mia.push("v1");
  expect((await arrived(project))("patches")[0].text).toMatch(
    /v1 is \w+ Change c.c\nhttp\S+\n\nFirst release\n\nIt has c/,
  );
});

test("a stack accepted at once is one message; drafts and quiet pushes reach no list", async () => {
  const project = await projectWith(LIST);
  const { alice, mia } = project;
  for (const name of ["x", "y", "z"]) await alice.commit({ [name]: `${name}\n` });
  await alice.submit("each", "notify=none");
  await mia.do(3, "accept", "with-dependencies");
  await alice.checkout();
  await alice.propose({ draft: "d\n" }, "wip");
  const mails = await arrived(project);
  for (const who of ["patches", "alice"])
    expect(mails(who).map((mail) => mail.header("x-gareth-review"))).toEqual(["1, 2, 3"]);
  await alice.act(4, { wip: false });
  expect((await arrived(project))("patches").map((mail) => mail.header("x-gareth-event"))).toEqual([
    "cover",
    "patch",
    "edited",
  ]);
});

test("a list can have a single commit as one mail, which git am applies and replies follow", async () => {
  const project = await projectWith("lists: [{ address: patches@example.org, coverLetter: auto }]\n");
  const { alice, bob } = project;
  await alice.commit({ "b.c": "one\n" }, "Add b\n\nIt was missing.");
  await alice.submit("r=bob");
  const opened = await arrived(project);
  const [first] = opened("patches");
  expect(subjects(opened("patches"))).toEqual(["[PATCH] Add b"]);
  expect(first.inReplyTo).toBeUndefined();
  expect(subjects(opened("bob"))).toEqual(["[PATCH 0/1] Add b", "[PATCH 1/1] Add b"]);

  await alice.amend({ "b.c": "two\n" });
  await alice.submit("m=diff --git a/x b/x");
  await bob.do(1, "vote=+1");
  const [second, reply, ...more] = (await arrived(project))("patches");
  expect([second.subject, second.inReplyTo, more]).toEqual(["[PATCH v2] Add b", first.messageId, []]);
  expect([reply.subject, reply.inReplyTo]).toEqual(["Re: [PATCH v2] Add b", second.messageId]);
  expect(second.text).toMatch(/\n---\n {2}diff --git a\/x[^]*Changes since v1[^]*refs\/reviews\/1\/2/);
  await bob.git("am", maildirOf([second]));
  const shown = (person) => person.git("log", "-1", "--format=%T %an %B");
  expect(await shown(bob)).toBe(await shown(alice));
});

test("a list can have each revision in a thread of its own", async () => {
  const project = await projectWith("lists: [{ address: patches@example.org, thread: revision }]\n");
  await project.alice.propose({ "b.c": "one\n" });
  await project.alice.amend({ "b.c": "two\n" });
  await project.alice.submit();
  await project.bob.do(1, "vote=+1");
  const mails = (await arrived(project))("patches");
  const starts = mails.map((mail) => [mail.references ?? mail.messageId].flat()[0]);
  expect(starts).toEqual([0, 0, 2, 2, 2].map((at) => mails[at].messageId));
});

test("a list can do without pure rebases, and what follows one hangs from the revision that it got", async () => {
  const project = await projectWith(`lists:
  - { address: patches@example.org, rebases: false, send: reviews }
  - { address: all@example.org, send: reviews }\n`);
  const { alice, bob, mia } = project;
  await alice.propose({ "b.c": "one\n" });
  const [, patch] = (await arrived(project))("patches");
  await mia.commit({ "c.c": "c\n" });
  await mia.push("HEAD:main");
  await alice.git("pull", "-q", "--rebase");
  await alice.submit();
  const rebased = await arrived(project);
  expect([rebased("patches").length, rebased("all").length]).toEqual([0, 2]);

  await bob.act(1, { comments: [{ path: "b.c", line: 1, body: "Why one?" }] });
  await alice.amend({ "b.c": "two\n" });
  await alice.submit();
  const [comment, cover] = (await arrived(project))("patches");
  expect(comment.inReplyTo).toBe(patch.messageId);
  expect(cover.text).toContain("Changes since v1:");
});

const unsentTo = (who) => new UnsentMails(site.model).list().filter(({ to }) => to === who);

test("mail that is refused over a quota waits in order, where the operator sees it, and then goes", async () => {
  const project = await projectWith(LIST, { people: ["alice"] });
  refuse = (command) => command === "DATA" && "550 5.4.5 Daily user sending quota exceeded";
  await project.alice.propose({ "b.c": "b\n" });
  await project.alice.do(1, "abandon");
  await eventually(() => unsentTo("patches@example.org").length > 0);
  const listing = await gareth("mail", "--site", site.dir);
  expect(listing).toMatch(/retrying since .*, to patches@example.org, about project-\d+\n +refused at DATA: 550 5.4.5/);
  refuse = undefined;
  const mails = (await arrived(project))("patches");
  expect(mails.map((mail) => mail.header("x-gareth-event"))).toEqual(["cover", "patch", "abandoned"]);
});

test("mail to an unknown recipient is given up, and can be sent again by command or page, or dropped", async () => {
  const project = await projectWith("lists: [{ address: later@example.org }]\n", { people: ["alice"] });
  refuse = (command) => command === "RCPT TO" && "550 5.1.1 User unknown in relay recipient table";
  await project.alice.propose({ "b.c": "b\n" });
  await project.alice.do(1, "abandon");
  await arrived(project);
  const [cover, patch, reply] = unsentTo("later@example.org");
  expect(cover).toMatchObject({ state: "failed", about: project.name });
  refuse = undefined;
  await gareth("mail", "--site", site.dir, "--retry", patch.id);
  const ada = await FormClient.signedIn(site, "ada");
  expect((await ada.get("/admin/mail")).text).toContain("To later@example.org");
  await ada.post("/admin/mail/drop", { id: reply.id });
  await ada.post("/admin/mail/retry", { id: cover.id });
  const resent = subjects((await arrived(project))("later"));
  expect(resent.sort()).toEqual(["[PATCH 0/1] Change b.c", "[PATCH 1/1] Change b.c"]);
  expect(unsentTo("later@example.org")).toEqual([]);
});

test("a mail that is refused for no clear reason holds up no other, and is given up after five days", async () => {
  const project = await projectWith("lists: [{ address: picky@example.org }]\n", { people: ["alice"] });
  refuse = (_command, _to, mail) => mail?.subject.startsWith("[PATCH 0/") && "554 5.7.1 This looks like spam";
  await project.alice.propose({ "b.c": "b\n" });
  await eventually(() => smtp.mails.length > 0 && unsentTo("picky@example.org")[0]?.state === "retrying");
  site.model.secrets.deliveries.run("UPDATE outbox SET created = created - 5 * 86400000 WHERE failures > 0");
  expect(subjects((await arrived(project))("picky"))).toEqual(["[PATCH 1/1] Change b.c"]);
  expect(unsentTo("picky@example.org")).toMatchObject([{ state: "failed" }]);
});

test("a mail whose content the server keeps putting off lets later ones pass in the end, and is kept", async () => {
  const project = await projectWith("lists: [{ address: slow@example.org }]\n", { people: ["alice"] });
  refuse = (_command, _to, mail) => mail?.subject.startsWith("[PATCH 0/") && "451 4.3.0 The scanner failed";
  await project.alice.propose({ "b.c": "b\n" });
  const age = "UPDATE outbox SET failures = 20 WHERE lane = 'slow@example.org' AND failures > 0";
  await eventually(() => site.model.secrets.deliveries.run(age).changes > 0);
  await eventually(() => smtp.mails.length > 0);
  refuse = undefined;
  expect(subjects((await arrived(project))("slow"))).toEqual(["[PATCH 1/1] Change b.c", "[PATCH 0/1] Change b.c"]);
});

test("a link that resets a password outlasts a fault of the mail server, and waits encrypted", async () => {
  refuse = () => "550 Sender verify failed";
  await new FormClient(site).post("/reset-password", { user: "bob" });
  await eventually(() => unsentTo("bob@example.org").length > 0);
  const waiting = site.model.secrets.deliveries.all("SELECT payload FROM outbox");
  refuse = undefined;
  const [link] = /^http\S+/m.exec((await arrived({ name: "site" }))("bob")[0].text);
  expect(JSON.stringify(waiting)).not.toContain(link.split("/").at(-2));
  expect((await new FormClient(site).get(link)).text).toContain("You are signed in as bob");
});

test("a dead mail server and a killed site delay mail, and whoever lost the right or turned mail off meanwhile gets none", async () => {
  const project = await projectWith(LIST, { people: ["alice"] });
  await smtp.stop();
  await project.alice.propose({ "b.c": "b\n" }, "r=bob", "r=mia", "r=max");
  const failing = () => site.model.secrets.deliveries.all("SELECT 1 FROM outbox WHERE failures > 0").length;
  await eventually(() => failing() === 4);
  await site.server.stop("SIGKILL");
  await site.model.accounts.update("bob", "Disable", () => ({ disabled: true }));
  await changeWatching(site.model.accounts, "max", (watching) => void (watching.mail = false));
  await (await site.clone(project.name, "mia", "hooks")).do(1, "comment=While it was down");
  smtp = await startSmtp(smtp.port);
  await site.restart();
  const mails = await arrived(project);
  expect(mails("patches").map((mail) => mail.header("x-gareth-event"))).toEqual(["cover", "patch", "commented"]);
  expect([mails("mia").length, mails("bob").length, mails("max").length]).toEqual([2, 0, 0]);
});
