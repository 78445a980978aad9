import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { personalReviewFile } from "../../lib/site/personal.ts";
import { attempt, eventually, gareth, git, startServer, tryGareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite(undefined, { indexHistory: true });

/** Waits for the mail about the project first, since a message that is under way is out of a purge's reach. */
async function purge(project, what, input = "") {
  const { db } = site.model.secrets;
  const tip = await project.tip("refs/reviews/journal");
  const isTaken = () => db.get("SELECT 1 FROM cursors WHERE channel = 'mail' AND oid = ?", tip);
  await eventually(() => isTaken() && !db.get("SELECT 1 FROM outbox"));
  return tryGareth(["purge", project.name, "1", "--site", site.dir, "--reason", "a leak", ...what], { input });
}

const purgeText = (project, text) => purge(project, ["--text-file", "-"], text);

/** The repositories and other files of the site that hold a text, found with git and grep alone. */
async function holdersOf(text) {
  const script = `for head in $(find . -name HEAD); do
      git -C "\${head%/HEAD}" cat-file --batch-all-objects --batch | grep -qaF "$0" && echo "\${head%/HEAD}"
    done
    grep -rlaF "$0" .`;
  return (await attempt("sh", ["-c", script, text], { cwd: site.dir })).stdout.split("\n").filter(Boolean);
}

function saveDraft(project, body) {
  const personal = personalReviewFile({ accounts: site.model.accounts, user: "bob" }, project.name, 1);
  return personal.change(
    "Save",
    (value) => (value.drafts = body ? [{ id: "d1", revision: 1, comment: { body } }] : []),
  );
}

test("a text goes from comments, tags, statuses, drafts, mail and the index, with the server running", async () => {
  const project = await site.project();
  const { alice, bob, mia, repo, review } = project;
  await alice.propose({ x: "x\n" }, "tag=is-xyzzyone");
  await bob.act(1, { comment: "It is xyzzyone" });
  const status = { context: "ci-xyzzyone", state: "failure", url: "https://ci.example.org/?token=xyzzyone" };
  await mia.act(1, { statuses: [status] });
  await mia.do(1, "status=lint=success");
  await saveDraft(project, "Not sent: xyzzyone");
  expect((await site.api("/search?in=reviews&q=xyzzyone")).items).toHaveLength(1);
  expect(await purgeText(project, "xyzzyone")).toMatchObject({ status: 0, stderr: "" });
  expect(await holdersOf("xyzzyone")).toEqual([]);
  expect(JSON.stringify(await review(1))).toMatch(/is-\[purged\][^]*token=\[purged\]/);
  const personal = await personalReviewFile({ accounts: site.model.accounts, user: "bob" }, project.name, 1).read();
  expect(personal.drafts[0].comment.body).toBe("Not sent: [purged]");
  expect(await gareth("verify", repo)).toContain("Intact");
});

test("a text that only a draft holds is purged", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ x: "x\n" });
  await saveDraft(project, "xyzzytwo");
  expect((await purgeText(project, "xyzzytwo")).stdout).toContain("from the drafts of bob");
  expect(await holdersOf("xyzzytwo")).toEqual([]);
});

test("a review loses a name that holds the text, and the journal entries that keep it are named", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ x: "x\n" }, "title=Use Xyzzy_Three");
  const { stderr } = await purgeText(project, "Xyzzy_Three");
  expect(stderr).toBe(
    `warning: it remains in repos/${project.name}.git: journal entry 2, 3; the journal is signed and cannot change\n`,
  );
  expect(await project.review(1)).toMatchObject({ name: "purged", title: "Use [purged]" });
  expect(await git(project.repo, "for-each-ref", "--format=%(refname)", "refs/review")).toBe("refs/review/purged");
  expect(await gareth("verify", project.repo)).toContain("Intact");
});

test("a text in code, in another project and in a file of the site is reported by place, and not repeated", async () => {
  const project = await site.project({ people: ["alice"] });
  const other = await site.project({ people: ["mia"] });
  await project.alice.propose({ "key.txt": "xyzzyfour\n" }, "description=See xyzzyfour");
  await other.mia.commit({ y: "y\n" }, "Mention xyzzyfour");
  await other.mia.push("HEAD:main");
  writeFileSync(`${site.dir}/notes.txt`, "xyzzyfour");
  const { stderr, stdout } = await purgeText(project, "xyzzyfour");
  expect(
    stderr
      .replace(/\b[0-9a-f]{10}\b/g, "ID")
      .trim()
      .split("\n"),
  ).toEqual([
    `warning: it remains in repos/${project.name}.git: key.txt as of commit ID, in revision 1 of review 1`,
    `warning: it remains in repos/${other.name}.git: commit ID, in the branch main`,
    "warning: it remains in notes.txt: the file's bytes",
  ]);
  expect(stdout).toContain("It remains in 3 places");
});

test("a comment goes with the draft that it once was, and from the objects that a personal fork shares", async () => {
  const project = await site.project();
  await project.alice.propose({ x: "x\n" });
  await saveDraft(project, "Call xyzzyfive");
  await project.bob.do(1, "comment=Call xyzzyfive");
  await saveDraft(project, undefined);
  await git(site.dir, "clone", "-q", "--bare", project.repo, "forks/1.git");
  expect(await holdersOf("xyzzyfive")).toContain("./forks/1.git");
  const [{ id }] = await project.comments(1);
  expect(await purge(project, ["--comment", id])).toMatchObject({ status: 0, stderr: "" });
  expect(await holdersOf("xyzzyfive")).toEqual([]);
});

test("commits that a split part also has are reported with that part", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  const first = await alice.commit({ "key.txt": "key = xyzzysix\n" });
  await alice.propose({ y: "y\n" });
  await alice.do(1, `split=${first}`);
  const { stderr } = await purge(project, ["--revision", "1"]);
  expect(stderr).toMatch(new RegExp(`key.txt as of commit ${first.slice(0, 10)}, in .*revision 1 of review 2`));
});

test("a line that an amended fork has kept is reported with that fork", async () => {
  const project = await site.project();
  const { alice, bob } = project;
  await alice.propose({ "key.txt": "key = xyzzyseven\n" });
  await bob.checkout("refs/reviews/1/1");
  await bob.amend({ "key.txt": "key = xyzzyseven\nmore\n" });
  await bob.submit("review=1", "fork");
  const { stderr } = await purge(project, ["--revision", "1"]);
  expect(stderr).toContain("review 2, revision 1 adds 1 line of the purged revision, in key.txt");
});

test("purging each review of a stack leaves nothing of the lowest", async () => {
  const project = await site.project();
  const { alice, bob } = project;
  await alice.commit({ "key.txt": "key = xyzzystack\n" });
  await alice.commit({ y: "y\n" });
  await alice.submit("each");
  await bob.act(2, { comments: [{ path: "y", line: 1, body: "Why?" }] });
  expect((await purge(project, ["--revision", "1"])).stderr).toContain("revision 1 of review 2");
  await gareth("purge", project.name, "2", "--site", site.dir, "--reason", "a leak", "--revision", "1");
  expect(await holdersOf("xyzzystack")).toEqual([]);
  expect(await gareth("verify", project.repo)).toContain("Intact");
  expect((await fetch(`${site.url}/p/${project.name}/-/reviews/2`)).status).toBe(200);
});

test("a description that came from a purged commit's message is reported", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.commit({ x: "x\n" }, "Add x\n\nTried with the password xyzzybody.");
  await project.alice.submit();
  const { stderr } = await purge(project, ["--revision", "1"]);
  expect(stderr).toContain("review 1 took a description from the purged commit's message");
});

test("a running server forgets purged code, in its memory and in its shared cache", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "key.txt": "xyzzyeight\n" });
  const head = await project.alice.head();
  await git(project.repo, "gc", "-q");
  const cache = `${site.root}/cache.db`;
  const server = await startServer("--site", site.dir, "--cache", `sqlite:${cache}`);
  const isCached = async () => (await attempt("sh", ["-c", `cat ${cache}* | grep -qa xyzzyeight`])).status === 0;
  const read = async (path) => (await fetch(`${server.url}/p/${project.name}/-/${path}`)).text();
  try {
    expect(await read(`raw/key.txt?at=${head}`)).toContain("xyzzyeight");
    await read("reviews/1");
    await read(`commit/${head}`);
    await eventually(isCached);
    await purge(project, ["--revision", "1"]);
    expect((await read(`raw/key.txt?at=${head}`)) + (await read(`commit/${head}`))).not.toContain("xyzzyeight");
    expect(await isCached()).toBe(false);
  } finally {
    await server.stop();
  }
});

test("a text that nothing holds is refused, and nothing changes", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ x: "x\n" });
  const before = await project.refs();
  expect(await purgeText(project, "xyzzynine")).toMatchObject({ status: 1, stderr: expect.stringContaining("holds") });
  expect(await project.refs()).toBe(before);
});
