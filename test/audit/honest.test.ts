// What an audit says of histories in which the site did no wrong.
import { resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { purge } from "../../lib/actions/purge.ts";
import { Repository } from "../../lib/git/repository.ts";
import { draftTrust, resetTrust } from "../../lib/operate/draft-trust.ts";
import { addKey } from "../../lib/auth/keys.ts";
import { editGroups } from "../../lib/site/setup.ts";
import { trustChanges } from "../../lib/trust/trust-changes.ts";
import { parseTrust } from "../../lib/trust/trust-file.ts";
import { Foreign } from "../kit/foreign.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { gareth, git, run } from "../kit/programs.ts";
import { audited, expectCleanAudit, newKey, Signers } from "../kit/signing.ts";

const newProject = useLocalSite();
const MAIN = "refs/heads/main";
const VOTES = [{ value: 2, from: "group:maintainers" }];
const lines = (changes = {}) => Array.from({ length: 30 }, (_, at) => `${changes[at] ?? `line ${at}`}\n`).join("");
const details = (remarks) => remarks.map(({ detail }) => detail);

async function signedProject(settings = {}, trust = {}) {
  const local = await newProject({ files: { "a.c": lines() } });
  const signers = new Signers(local);
  await signers.configure({ requirements: { signed: true, votes: VOTES }, ...settings }, trust);
  return { local, signers };
}

test("with no keys, it tells reviews from pushes, and names rewinds and what broke the rules of its day", async () => {
  const local = await newProject({ files: { "a.c": "one\n" } });
  const start = local.tip();
  const free = await local.commit(start, { "b.c": "two\n" });
  await local.propose("mia", await local.submit("alice", free), { accept: true });
  await local.setRef(MAIN, await local.commit(free, { "regretted.c": "x\n" }));
  await local.setRef(MAIN, free);
  await local.configure({ requirements: { votes: VOTES } });
  const approved = await local.commit(free, { "c.c": "three\n" });
  await local.propose("mia", await local.submit("alice", approved), { vote: 2, accept: true });
  const earlier = await expectCleanAudit(await local.mirror());
  expect(earlier.root).toBeNull();
  expect(earlier.commits).toMatchObject([
    { commit: approved, how: "review", review: 2, approvals: [{ user: "mia", value: 2, proof: "site" }] },
    { commit: free, how: "review", review: 1, approvals: [], by: { user: "mia" } },
    { commit: start, how: "push", review: null },
  ]);
  expect(details(earlier.notices)).toContainEqual(expect.stringMatching(/rewound it from/));

  const commit = await local.commit(approved, { "d.c": "four\n" });
  const number = await local.submit("alice", commit);
  await local.project.store.transact({ user: "mia", name: "", email: "" }, async (tx) => {
    tx.setRef(MAIN, commit);
    const landed = { revision: 1, method: "fast-forward", commit, commits: [commit], acceptedBy: tx.actor };
    tx.append(await tx.review(number), { type: "landed", ...landed });
  });
  const later = await audited(local.repo, { since: earlier });
  expect(later.commits.map((each) => each.commit)).toEqual([commit]);
  expect(later).toMatchObject({ notices: [], findings: [{ kind: "rules", review: number }] });
  await local.propose("mia", number, { revert: true });
  expect((await audited(local.repo, { since: later })).findings).toEqual([]);
  expect(await audited(local.repo, { range: `${start}..${approved}` })).toMatchObject({
    partial: true,
    commits: [{ commit: approved }, { commit: free }],
  });
  const elsewhere = { ...earlier, last: { ...earlier.last, oid: "1".repeat(40) } };
  expect(details((await audited(local.repo, { since: elsewhere })).findings)[0]).toMatch(/history was rewritten/);
});

test("a release branch tells of the reviews that landed the commits which it was made with", async () => {
  const local = await newProject({ files: { "a.c": "one\n" }, settings: { requirements: { votes: VOTES } } });
  const commit = await local.commit(local.tip(), { "b.c": "two\n" });
  await local.propose("mia", await local.submit("alice", commit), { vote: 2, accept: true });
  await local.setRef("refs/heads/stable", commit);
  const earlier = { branch: "main", review: 1, approvals: [{ user: "mia", value: 2 }] };
  for (const request of [{}, { range: "stable" }]) {
    const listing = (await audited(local.repo, request)).commits.filter(({ branch }) => branch === "stable");
    expect(listing).toMatchObject([{ commit, how: "push", review: null, approvals: [], earlier }, { how: "push" }]);
    expect(listing[1].earlier).toBeUndefined();
  }
  expect(await gareth("audit", local.repo.gitDir, "stable")).toContain("before that on main, review 1: +2 mia");
});

test("a vote weighs what it did at the landing, though its voter's groups have changed", async () => {
  const local = await newProject({ files: { "a.c": "one\n" }, settings: { requirements: { votes: VOTES } } });
  const number = await local.submit("alice", await local.commit(local.tip(), { "b.c": "two\n" }));
  await local.propose("bob", number, { vote: 2 });
  await local.propose("max", number, { vote: -2 });
  const maintainers = (users) =>
    editGroups(local.project.site, { message: "Change" }, () => new Map([["maintainers", { users }]]));
  await maintainers(["mia", "bob"]);
  await local.propose("mia", number, { accept: true });
  await maintainers(["mia", "max"]);
  await expectCleanAudit(local.repo);
});

test("a check that fails after the landing is no finding, even after a purge", async () => {
  const local = await newProject({ files: { "a.c": "one\n" }, settings: { checks: { required: ["build"] } } });
  const commit = await local.commit(local.tip(), { "b.c": "two\n" });
  const number = await local.submit("alice", commit, { title: "Use hunter2" });
  await local.propose("mia", number, { accept: true });
  for (const state of ["success", "failure"])
    await local.propose("max", number, { statuses: [{ commit, context: "build", state, url: "https://ci/hunter3" }] });
  const purged = (text) => local.as("ada", (action) => purge(action, number, { text, reason: "a password" }));
  await purged("hunter2");
  await expectCleanAudit(local.repo);
  await purged("hunter3");
  const { findings, unchecked } = await audited(await local.mirror());
  expect(findings).toEqual([]);
  expect(details(unchecked)).toContain("a purge has rewritten the statuses that it landed on");
});

test("a file that a merge driver made is said to be unchecked", async () => {
  const local = await newProject({ files: { ".gitattributes": "log merge=top\n", log: "old\n" } });
  await git(local.repo.gitDir, "config", "merge.top.driver", "cat %B >> %A");
  const number = await local.submit("alice", await local.commit(local.tip(), { log: "mine\n", "b.c": "two\n" }));
  await local.setRef(MAIN, await local.commit(local.tip(), { log: "theirs\n" }));
  await local.propose("mia", number, { accept: true });
  const { findings, unchecked } = await audited(await local.mirror());
  expect(findings).toEqual([]);
  expect(details(unchecked)).toContain("a merge driver that only the site has merged log");
});

test("commits that Gerrit landed are told with their reviews and votes, in a later import too", async () => {
  const { site } = (await newProject()).project;
  const source = await Foreign.create(`${site.dir}/..`);
  const commits = [await source.add("refs/heads/main", { "a.c": "one\n" })];
  for (const number of [1, 2]) {
    commits.unshift(await source.add("refs/heads/main", { "a.c": `change ${number}\n` }));
    await source.upload(number, 1, commits[0]);
    await source.update(number, 2, { footers: ["Patch-set: 1", "Label: Code-Review=+2"] });
    await source.update(number, 2, { footers: ["Patch-set: 1", "Status: merged"] });
    await source.save();
    await gareth("import", "gerrit", source.dir, "--project", "imported", "--site", site.dir);
  }
  const approvals = [{ user: "gerrit:2", value: 2, proof: "site" }];
  expect(JSON.parse(await gareth("audit", site.repoPath("imported"), "--json")).commits).toMatchObject([
    { commit: commits[0], how: "import", review: 2, approvals },
    { commit: commits[1], how: "import", review: 1, approvals },
    { commit: commits[2], how: "initial", review: null },
  ]);
});

test.each(["1", "2"])("the stored site of format %s passes", async (format) => {
  const { project } = await newProject();
  const folder = `${project.site.dir}/../format-${format}`;
  await run("mkdir", [folder]);
  await run("tar", ["xzf", resolve(`test/fixtures/site-format-${format}.tar.gz`), "--no-same-owner"], { cwd: folder });
  const journals = await run("find", [`${folder}/site/repos`, "-name", "*.git", "-not", "-name", "site.git"]);
  for (const path of journals.split("\n")) {
    const repo = new Repository(path);
    onTestFinished(() => repo.close());
    expect((await expectCleanAudit(repo)).commits.length).toBeGreaterThan(0);
  }
});

test.each(["merge", "fast-forward", "rebase", "squash"])(
  "under %s, signatures outlast a rebase and a purge, and a stack lands on them",
  async (landing) => {
    const { local, signers } = await signedProject({ landing, trailers: ["Reviewed-by", "Reviewed-on"] });
    const first = await local.commit(local.tip(), { "a.c": lines({ 1: "first" }) });
    const lower = await local.submit("alice", await local.commit(first, { "b.c": "two\n" }), { title: "Use hunter2" });
    const { head } = (await local.review(lower)).revisions[0];
    const upper = await local.submit("alice", await local.commit(head, { "c.c": "three\n" }), { new: true });
    for (const number of [lower, upper]) await signers.propose("mia", number, { vote: 2, comment: "Fine, hunter2" });
    await signers.push("max", MAIN, await local.commit(local.tip(), { "a.c": lines({ 20: "upstream" }) }));
    await local.propose("alice", upper, { rebase: "stack" });
    if (landing !== "fast-forward")
      await signers.push(
        "max",
        MAIN,
        await local.commit(local.tip(), { "a.c": lines({ 20: "upstream", 28: "more" }) }),
      );
    await signers.propose("max", upper, { accept: true, withDependencies: true });
    await local.as("ada", (action) => purge(action, lower, { text: "hunter2", reason: "a password" }));
    const { commits } = await expectCleanAudit(await local.mirror());
    const reviewed = commits.filter(({ how }) => how === "review");
    expect(new Set(reviewed.map(({ review }) => review))).toEqual(new Set([lower, upper]));
    for (const { approvals } of reviewed) expect(approvals).toMatchObject([{ user: "mia", proof: "own-key" }]);
    expect(commits[0].by).toMatchObject({ user: "max", proof: "own-key" });
  },
);

test("where no vote is asked for, the accept must be signed, and it holds while checks run", async () => {
  const { local, signers } = await signedProject({ requirements: { signed: true }, checks: { required: ["build"] } });
  const commit = await local.commit(local.tip(), { "b.c": "two\n" });
  const number = await local.submit("alice", commit);
  await expect(local.propose("mia", number, { accept: true })).rejects.toMatchObject({
    hint: expect.stringMatching(/git push --signed .* -o accept -o plan=[0-9a-f]{64}$/),
  });
  const accept = await signers.certified("mia", number, { accept: true });
  await local.propose("mia", number, accept);
  await local.propose("mia", number, { release: true });
  await expect(local.propose("mia", number, accept)).rejects.toThrow("has been used");
  await signers.propose("mia", number, { accept: true });
  await local.propose("max", number, { statuses: [{ commit, context: "build", state: "success" }] });
  expect((await expectCleanAudit(local.repo)).commits[0]).toMatchObject({
    commit,
    by: { user: "mia", proof: "own-key" },
  });
});

test.each([{ landing: "merge", checks: { required: ["build"] } }, { landing: "squash" }])(
  "one signed accept lands a stack by $landing",
  async (settings) => {
    const { local, signers } = await signedProject({ requirements: { signed: true }, ...settings });
    const first = await local.commit(local.tip(), { "b.c": "two\n" });
    const lower = await local.submit("alice", first, { title: "Use hunter2" });
    const commit = await local.commit(first, { "c.c": "three\n" });
    const upper = await local.submit("alice", commit, { new: true });
    await signers.propose("mia", upper, { accept: true, withDependencies: true });
    if (settings.checks)
      await local.propose("max", upper, { statuses: [{ commit, context: "build", state: "success" }] });
    await local.as("ada", (action) => purge(action, lower, { text: "hunter2", reason: "a password" }));
    const by = { user: "mia", proof: "own-key" };
    expect((await expectCleanAudit(local.repo)).commits.slice(0, 2)).toMatchObject([
      { review: upper, by },
      { review: lower, by },
    ]);
  },
);

test("groups and owners are those of trust.yaml, and not the site's", async () => {
  const local = await newProject({ files: { CODEOWNERS: "* @org/keepers\n" } });
  const signers = new Signers(local);
  const { people } = JSON.parse(signers.trust());
  people.bob.groups = ["keepers"];
  const requirements = { signed: true, ownersFile: "CODEOWNERS", votes: [{ value: 1, from: "group:keepers" }] };
  await signers.configure({ requirements }, { people });
  const number = await local.submit("alice", await local.commit(local.tip(), { "b.c": "two\n" }));
  await signers.propose("mia", number, { vote: 2 });
  expect((await local.review(number)).blockers.map(({ code }) => code)).toEqual(["owners", "votes"]);
  await signers.configure({ requirements: { signed: true, votes: [{ value: 1, from: "group:admins" }] } });
  expect((await local.review(number)).blockers.at(-1).hint).toContain("trust.yaml has no one as group:admins");
  await signers.configure({ requirements }, { people });
  await signers.propose("bob", number, { vote: 1 });
  await local.propose("mia", number, { accept: true });
  await expectCleanAudit(local.repo);
});

test("the root rotates a lost key by its threshold, which ends that key's open votes and keeps its landed ones", async () => {
  const { local, signers } = await signedProject();
  const root = { people: ["ada", "mia", "max"], threshold: 2 };
  await signers.push("ada", "refs/meta/config", await signers.changeRules({ "trust.yaml": signers.trust({ root }) }));
  const { root: fingerprint } = await audited(local.repo);
  const landed = await local.submit("alice", await local.commit(local.tip(), { "b.c": "two\n" }));
  await signers.propose("mia", landed, { vote: 2, accept: true });
  const open = await local.submit("alice", await local.commit(local.tip(), { "c.c": "three\n" }));
  await signers.propose("mia", open, { vote: 2 });

  signers.keys.mia = newKey();
  const rotation = await signers.changeRules({ "trust.yaml": signers.trust({ root }) });
  await expect(signers.push("ada", "refs/meta/config", rotation)).rejects.toThrow("2 of the root must sign");
  const change = await local.submit("ada", rotation, { target: "refs/meta/config" });
  for (const user of ["ada", "mia", "bob"]) await signers.propose(user, change, { vote: 2 });
  await expect(local.propose("ada", change, { accept: true })).rejects.toThrow(
    "1 more signed vote from the root: mia, max",
  );
  await signers.propose("max", change, { vote: 1 });
  await local.propose("ada", change, { accept: true });

  expect((await local.review(open)).votes).toMatchObject([{ user: "mia", ignored: "unsigned" }]);
  await signers.propose("mia", open, { vote: 2, accept: true });
  await expectCleanAudit(await local.mirror(), { root: fingerprint });
});

test("a root that signs itself in again after a reset is told its new fingerprint", async () => {
  const { local, signers } = await signedProject();
  await resetTrust(local.project);
  await signers.configure({});
  const [root] = /SHA256:\S+/.exec(details((await audited(local.repo)).notices).join(" "));
  await expectCleanAudit(local.repo, { root });
});

test("a new draft leaves out a key that the root has revoked, and says what else it would change", async () => {
  const { local, signers } = await signedProject({}, { pushers: ["user:ada"] });
  const stolen = signers.keys.mia.publicKey;
  signers.keys.mia = newKey();
  await signers.configure({}, { pushers: ["user:ada"] });
  const { accounts } = local.project.site;
  await addKey(accounts, "mia", "ssh", { key: stolen });
  for (const user of ["ada", "mia"]) await addKey(accounts, user, "ssh", { key: signers.keys[user].publicKey });
  const { text, trust, revoked } = await draftTrust(local.project, {});
  expect(text).not.toContain(stolen);
  expect(revoked).toMatchObject([{ user: "mia" }]);
  expect(await trustChanges(await parseTrust(Buffer.from(signers.trust({ pushers: ["user:ada"] }))), trust)).toEqual({
    added: ["mia is a pusher"],
    removed: expect.arrayContaining([expect.stringMatching(/^max has the key SHA256:/)]),
  });
});

test.each([
  [
    "root: { people: [ada] }\npeople:\n  ada: { keys: [ssh-ed25519 AAAA] }\n",
    /trust.yaml:3:\d+: this is no SSH or OpenPGP/,
  ],
  ["root: { people: [ada, sam] }\npeople:\n  ada: { keys: [KEY] }\n", /trust.yaml:1:\d+: the root has no threshold/],
  ["root: { people: [adda] }\npeople:\n  ada: { keys: [KEY] }\n", /trust.yaml:1:\d+: people has no user "adda"/],
  ["root:\n  people: [ada]\n  threshold: 2\npeople:\n  ada: { keys: [KEY] }\n", /trust.yaml:3:\d+: the threshold is 2/],
  [
    "root: { people: [ada] }\npeople:\n  ada: { keys: [KEY] }\n  sam: { keys: [KEY] }\n",
    /trust.yaml:4:\d+: ada has this key/,
  ],
  [
    "root: { people: [ada] }\npushers: [group:x]\npeople:\n  ada: { keys: [KEY] }\n",
    /trust.yaml:2:\d+: people has no group/,
  ],
  [null, /requires signatures, but there is no trust.yaml/],
])("a bad trust.yaml is refused with its line and cause: %#", async (text, cause) => {
  const signers = new Signers(await newProject());
  const trust = text && { "trust.yaml": text.replaceAll("KEY", signers.keys.ada.publicKey) };
  const commit = await signers.changeRules({ "review.yaml": "requirements: { signed: true }", ...trust });
  await expect(signers.push("ada", "refs/meta/config", commit)).rejects.toThrow(cause);
});

test("trust.yaml can be neither removed nor rewound, and only pushers may push", async () => {
  const { local, signers } = await signedProject({ requirements: { signed: true } }, { pushers: ["user:max"] });
  const change = (commit) => signers.push("ada", "refs/meta/config", commit);
  await expect(change(await signers.changeRules({ "trust.yaml": null }))).rejects.toThrow("cannot be removed");
  await expect(change(await local.commit(null, { "trust.yaml": signers.trust() }))).rejects.toThrow(
    "only move forward",
  );
  const commit = await local.commit(local.tip(), { "b.c": "two\n" });
  await expect(signers.push("mia", MAIN, commit)).rejects.toThrow("mia is not among the pushers");
});
