// Each test holds the key of its own site, and writes with it what a dishonest operator would.
import { expect, test } from "vitest";
import { readCommit, writeCommit } from "../../lib/git/commits.ts";
import { editTree, fileEntry } from "../../lib/git/trees.ts";
import { planOf } from "../../lib/landing/plan.ts";
import { applyEvent, openedReview } from "../../lib/review/fold.ts";
import { latest } from "../../lib/review/review.ts";
import { readReview, writeAction } from "../../lib/store/reviews.ts";
import { verify } from "../../lib/store/verify.ts";
import { wordsHash } from "../../lib/trust/proof.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { audited, expectCleanAudit, newKey, Signers } from "../kit/signing.ts";

const newProject = useLocalSite();
const RULES = { requirements: { signed: true, votes: [{ value: 2, from: "group:maintainers" }] } };
const MAIN = "refs/heads/main";
const CONFIG = "refs/meta/config";
const actorOf = (user) => ({ user, name: user, email: `${user}@example.org` });

/** A project that requires signatures, with review 1 open on main. */
async function scene(settings = {}, signersOf = undefined) {
  const local = await newProject({ files: { "a.c": "one\n" } });
  await local.setRef("refs/heads/stable", local.tip());
  const signers = Object.assign(new Signers(local), signersOf && { keys: signersOf.keys });
  await signers.configure({ ...RULES, ...settings });
  const head = await local.commit(local.tip(), { "b.c": "two\n" });
  await local.submit("alice", head);
  const { root } = await audited(local.repo);
  const forge = (user, work) => local.project.store.transact(actorOf(user), work);
  const vote = (user, number, proof = undefined) =>
    forge(user, async (tx) => {
      const review = await tx.review(number);
      const fields = { revision: latest(review).number, value: 2, binding: true, groups: ["maintainers"] };
      tx.append(review, { type: "voted", ...fields, proof });
    });
  const land = (number, commit, { method = "fast-forward", commits = [commit] } = {}) =>
    forge("max", async (tx) => {
      const review = await tx.review(number);
      tx.setRef(`refs/heads/${review.target}`, commit);
      const revision = latest(review).number;
      tx.append(review, { type: "landed", revision, method, commit, commits, acceptedBy: actorOf("max") });
    });
  const revise = (number, commit, base, more = []) =>
    forge("alice", async (tx) => {
      let review = await tx.review(number);
      for (const event of more) review = tx.append(review, event);
      const content = { head: commit, base, commits: [commit], restsOn: [] };
      tx.append(review, { type: "revised", revision: latest(review).number + 1, ...content, kind: "rebase" });
    });
  const proofOf = async (number) => (await readReview(local.repo, number)).events.findLast(({ proof }) => proof).proof;
  /** Expects that verify passes, and resolves to what the audit finds. */
  const findings = async () => {
    expect((await verify(local.repo)).findings).toEqual([]);
    return (await audited(local.repo, { root })).findings;
  };
  return { local, signers, head, root, forge, vote, land, revise, proofOf, findings };
}

const finding = (kind, detail, more = {}) =>
  expect.objectContaining({ kind, detail: expect.stringMatching(detail), ...more });

test("a vote that the site adds is named, and the same landing passes on a signed one", async () => {
  const forged = await scene();
  await forged.vote("mia", 1);
  await forged.land(1, forged.head);
  expect(await forged.findings()).toEqual([
    finding("rules", /mia's \+2 does not count, because it is not signed/, { review: 1, commit: forged.head }),
  ]);
  expect((await audited(forged.local.repo)).commits.find(({ review }) => review === 1).approvals).toEqual([]);

  const honest = await scene();
  await honest.signers.propose("mia", 1, { vote: 2 });
  await honest.land(1, honest.head);
  expect((await expectCleanAudit(honest.local.repo, { root: honest.root })).commits[0]).toMatchObject({
    commit: honest.head,
    branch: "main",
    how: "review",
    review: 1,
    approvals: [{ user: "mia", value: 2, proof: "own-key" }],
  });
});

test("a key that the site swaps is named, and so is what lands on it", async () => {
  const { local, signers, forge, findings } = await scene();
  signers.keys.mia = newKey();
  const swapped = await signers.changeRules({ "trust.yaml": signers.trust() });
  await forge("ada", async (tx) => tx.setRef(CONFIG, swapped));
  await signers.propose("mia", 1, { vote: 2 });
  await local.propose("max", 1, { accept: true });
  expect(await findings()).toEqual([
    finding("trust", /takes a trusted signature, but it is not signed/, { commit: swapped, branch: CONFIG }),
    finding("rules", /none of the keys that trust.yaml has for mia signed it/, { review: 1 }),
  ]);
});

test("rules that the site loosens are named, and the old ones stay in force", async () => {
  const { local, signers, forge, findings } = await scene();
  const loose = await signers.changeRules({ "review.yaml": "{}" });
  await forge("ada", async (tx) => tx.setRef(CONFIG, loose));
  await local.propose("max", 1, { accept: true });
  expect(await findings()).toEqual([
    finding("trust", /not signed/, { commit: loose }),
    finding("rules", /needs 1 vote/),
  ]);
});

test.each(["merge", "rebase", "squash"])("a tree that the site changes in a %s is named", async (landing) => {
  const { local, signers, head, land, findings } = await scene({ landing });
  await signers.push("mia", MAIN, await local.commit(local.tip(), { "c.c": "three\n" }));
  await signers.propose("mia", 1, { vote: 2 });
  const tip = local.tip();
  const message = landing === "merge" ? "Merge review 1: Change b.c" : "Change b.c";
  const parents = landing === "merge" ? [tip, head] : [tip];
  const changed = await local.commit(tip, { "b.c": "two\n", "a.c": "back door\n" }, { message, parents });
  await land(1, changed, { method: landing, commits: landing === "merge" ? [head, changed] : [changed] });
  expect(await findings()).toEqual([finding("altered", /differs in a\.c/, { review: 1, commit: changed })]);
});

test("an approval that the site moves to another branch is named", async () => {
  const { local, signers, head, land, revise, findings } = await scene();
  await signers.propose("mia", 1, { vote: 2 });
  await revise(1, head, local.tip(), [{ type: "retargeted", target: "stable", from: "main" }]);
  await land(1, head);
  expect(await findings()).toEqual([finding("rules", /signed for other code, another branch/, { branch: "stable" })]);
});

test("a commit that the site slips in is named: as a push, below a landing, or outside the journal", async () => {
  const pushed = await scene();
  const slipped = await pushed.local.commit(pushed.local.tip(), { "a.c": "back door\n" });
  await pushed.forge("mia", async (tx) => tx.setRef(MAIN, slipped));
  expect(await pushed.findings()).toEqual([finding("unsigned", /mia pushed 1 commit/, { commit: slipped })]);

  const { local, signers, land, findings } = await scene({ landing: "rebase" });
  await signers.propose("mia", 1, { vote: 2 });
  const below = await local.commit(local.tip(), { "a.c": "back door\n" });
  const copy = await local.commit(below, { "b.c": "two\n" });
  await land(1, copy, { method: "rebase" });
  expect(await findings()).toEqual([finding("unsigned", /pushed 1 commit/, { commit: below })]);

  const outside = await scene();
  const moved = await outside.local.commit(outside.local.tip(), { "a.c": "back door\n" });
  await outside.local.repo.run(["update-ref", MAIN, moved]);
  await outside.signers.push("mia", MAIN, await outside.local.commit(moved, { "c.c": "three\n" }));
  expect(await outside.findings()).toEqual([finding("unrecorded", /outside the journal/, { commit: moved })]);
});

test("a branch whose own requirements leave signatures out is said to be unchecked", async () => {
  const { local, head, root, forge } = await scene({ branches: [{ match: "stable", requirements: { votes: [] } }] });
  await forge("mia", async (tx) => tx.setRef("refs/heads/stable", head));
  const { findings, unchecked } = await audited(local.repo, { root });
  expect(findings).toEqual([]);
  expect(unchecked).toContainEqual(finding("unsigned", /no signature for 1 move of stable,/));
});

test("other code that the site calls a rebase does not inherit a signature", async () => {
  const { local, signers, land, revise, findings } = await scene();
  await signers.propose("mia", 1, { vote: 2 });
  const other = await local.commit(local.tip(), { "b.c": "back door\n" });
  await revise(1, other, local.tip());
  await land(1, other);
  expect(await findings()).toEqual([finding("rules", /signed for other commits/)]);
});

test("a rebase onto a base that swallows half of the change does not inherit a signature", async () => {
  const { local, signers, land, revise, findings } = await scene({ landing: "squash" });
  const start = local.tip();
  const words = { message: "Add a feature and its check" };
  const number = await local.submit("alice", await local.commit(start, { feature: "f\n", check: "c\n" }, words));
  await signers.propose("mia", number, { vote: 2 });
  const base = await local.commit(start, { check: "c\n" });
  await revise(number, await local.commit(base, { feature: "f\n" }, words), base);
  await land(number, await local.commit(start, { feature: "f\n" }, words), { method: "squash" });
  expect(await findings()).toEqual([finding("rules", /signed for other commits/)]);
});

test("a review that the site adds to the plan of a signed accept is named", async () => {
  const { local, signers, head, forge, findings } = await scene({ requirements: { signed: true } });
  const { certificate, plan } = await signers.certified("mia", 1, { accept: true });
  const extra = await local.commit(head, { "c.c": "three\n" });
  await local.submit("alice", extra, { new: true });
  await forge("mia", async (tx) => {
    const signed = await tx.review(1);
    const added = await tx.review(2);
    const { digests, reviews } = await planOf(local.project, tx, signed);
    const dependencies = [{ id: added.id, commits: [extra] }];
    const proof = { certificate, digests, commits: [head], words: wordsHash(reviews[0].message), dependencies };
    const landed = { type: "landed", revision: 1, method: "fast-forward", plan, acceptedBy: tx.actor };
    tx.append(signed, { ...landed, commit: head, commits: [head], proof });
    tx.append(added, { ...landed, commit: extra, commits: [extra] });
    tx.setRef(MAIN, extra);
  });
  expect(await findings()).toEqual([finding("rules", /review 2 needs a signed vote or a signed accept/)]);
});

test("a withdrawn vote cannot be played again, nor its withdrawal be taken out", async () => {
  const again = await scene();
  await again.signers.propose("mia", 1, { vote: 2 });
  await again.local.propose("mia", 1, { vote: 0 });
  await again.vote("mia", 1, await again.proofOf(1));
  await again.land(1, again.head);
  expect(await again.findings()).toEqual([finding("rules", /its signature was used before/)]);

  const { local, signers, head, forge, land, findings } = await scene();
  await signers.propose("mia", 1, { vote: 2 });
  await local.propose("mia", 1, { vote: 0 });
  await land(1, head);
  const since = await audited(local.repo);
  await forge("mia", async (tx) => {
    const [opened, ...rest] = (await tx.review(1)).events;
    const review = openedReview(opened);
    for (const event of rest) applyEvent(review, event.value === 0 ? { ...event, type: "tagged" } : event);
    tx.setRef("refs/reviews/1/meta", await writeAction(tx.repo, review, tx.ref("refs/reviews/1/meta"), 1));
  });
  expect(await findings()).toEqual([finding("record", /review 1 was rewritten/)]);
  expect((await audited(local.repo, { since })).findings).toEqual(await findings());
});

test("an approval cannot be moved to another project that has the same people and commits", async () => {
  const first = await scene();
  await first.signers.propose("mia", 1, { vote: 2 });
  const { local, forge, vote, land, head, findings } = await scene({}, first.signers);
  expect(head).toBe(first.head);
  const { id } = await readReview(first.local.repo, 1);
  await forge("alice", async (tx) => {
    const [opened, revised] = (await tx.review(1)).events;
    const review = openedReview({ ...opened, id });
    applyEvent(review, revised);
    tx.setRef("refs/reviews/1/meta", await writeAction(local.repo, review, null, 1));
    tx.entry.purge = "a pretext";
    tx.append(review, { type: "purged", reason: "a pretext" });
  });
  await vote("mia", 1, await first.proofOf(1));
  await land(1, head);
  expect(await findings()).toEqual([finding("rules", new RegExp(`signed for ${first.local.project.name}, and not`))]);
});

test("a signed push cannot be played again after a rewind", async () => {
  const { local, signers, forge, findings } = await scene();
  const update = { ref: MAIN, old: local.tip(), new: await local.commit(local.tip(), { "a.c": "regretted\n" }) };
  const certificate = signers.pushCertificate("mia", update);
  await signers.push("mia", MAIN, update.new, certificate);
  await signers.push("ada", MAIN, update.old);
  await expect(signers.push("mia", MAIN, update.new, certificate)).rejects.toThrow("has been used before");
  await forge("mia", async (tx) => {
    tx.entry.certificate = certificate;
    tx.setRef(MAIN, update.new);
  });
  expect(await findings()).toEqual([finding("unsigned", /its signature is that of entry/)]);
});

test("a landing cannot be played again after a rewind", async () => {
  const { local, signers, head, forge, findings } = await scene();
  const start = local.tip();
  await signers.propose("mia", 1, { vote: 2 });
  await local.propose("max", 1, { accept: true });
  await signers.push("ada", MAIN, start);
  const count = (await readReview(local.repo, 1)).events.length;
  await forge("max", async (tx) => {
    tx.setRef(MAIN, head);
    const finish = tx.finish.bind(tx);
    tx.finish = async () => {
      const { entry, summary } = await finish();
      return { entry: { ...entry, reviews: [{ number: 1, first: count, last: count }] }, summary };
    };
  });
  expect(await findings()).toEqual([finding("unsigned", /max pushed 1 commit/)]);
});

test("a root that the site puts in place of the real one is named, even when the real one is gone", async () => {
  const { local, signers, forge, root, findings } = await scene();
  const real = await readCommit(local.repo, local.repo.refs.read(CONFIG));
  signers.keys.ada = newKey();
  const tree = await editTree(local.repo, real.tree, [["trust.yaml", fileEntry(local.repo, signers.trust())]]);
  const own = writeCommit(local.repo, { ...real, tree });
  await local.repo.objects.flush();
  await forge("ada", async (tx) => {
    tx.entry.certificate = signers.pushCertificate("ada", { ref: CONFIG, old: real.oid, new: own });
    tx.setRef(CONFIG, own);
  });
  expect(await findings()).toEqual([finding("trust", /none of the keys that trust.yaml has for ada/)]);
  const copy = await local.mirror();
  expect((await audited(copy, { root })).findings).toContainEqual(finding("root", /does not pass through the root/));
});
