// Random histories land with the tree and the conflicts that stock git gives in a work tree.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { orRefusal, propertyRuns, useLocalSite } from "../kit/in-process.ts";
import { Person } from "../kit/person.ts";
import { temporaryFolder } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

const METHODS = ["merge", "fast-forward", "rebase", "squash"];
const FILES = ["a.c", "src/b.c", "src/log"];
const ATTRIBUTES = [
  [".gitattributes", "log merge=union\n"],
  ["src/.gitattributes", "* merge=union\n"],
  [".gitattributes", "*.c -merge\n"],
];

const steps = (kinds, constraints) =>
  fc.array(fc.record({ kind: fc.constantFrom(...kinds), file: fc.nat(2), line: fc.nat(3) }), constraints);
const history = fc.record({
  before: steps(["edit", "attributes", "attributes"], { maxLength: 2 }),
  topic: steps(["edit", "edit", "edit", "rename", "revert", "mergeTarget", "mergeOurs", "stack"], {
    minLength: 1,
    maxLength: 5,
  }),
  after: steps(
    ["edit", "edit", "edit", "rename", "moveFolder", "revert", "attributes", "pick", "takeFirst", "rewind"],
    { maxLength: 4 },
  ),
});

/** A work tree that keeps its objects in the project's repository, so that each sees the other's commits. */
class Checkout extends Person {
  edits = 0;

  constructor(local) {
    super({ name: "alice", dir: temporaryFolder(), env: { GIT_OBJECT_DIRECTORY: join(local.repo.gitDir, "objects") } });
  }

  async list(...args) {
    return (await this.git(...args)).split("\n").filter(Boolean);
  }

  /** Runs a command that may meet a conflict, and undoes it if it does. */
  async attempt(...args) {
    if ((await this.tryGit(...args)).status !== 0) await this.git("reset", "-q", "--hard");
  }

  async change({ kind, file, line }) {
    const paths = (await this.list("ls-files")).filter((path) => !path.endsWith(".gitattributes"));
    const path = paths[file % paths.length];
    if (kind === "attributes") return this.commit(Object.fromEntries([ATTRIBUTES[file]]));
    if (kind === "revert") {
      const touchesAttributes = (await this.git("show", "--name-only", "--format=%P")).includes(".gitattributes");
      const isRoot = (await this.git("log", "-1", "--format=%P")) === "";
      return touchesAttributes || isRoot ? undefined : this.attempt("revert", "--no-edit", "HEAD");
    }
    if (kind === "edit") {
      const lines = readFileSync(join(this.dir, path), "utf8").split("\n");
      writeFileSync(join(this.dir, path), lines.with(line * 5, `edit ${++this.edits}`).join("\n"));
    } else if (kind === "rename") {
      const moved = join(line % 2 ? "src" : "lib", `moved-${++this.edits}.c`);
      mkdirSync(dirname(join(this.dir, moved)), { recursive: true });
      await this.git("mv", path, moved);
    } else if (existsSync(join(this.dir, "src"))) await this.tryGit("mv", "src", `folder-${++this.edits}`);
    return this.attempt("commit", "-qam", `${kind} ${this.edits}`);
  }

  /** What git makes of a review on a tip: a tree, the files of a conflict, or nothing when it will not do it. */
  async land(method, tip, { head, own }) {
    const strays = (await this.list("rev-list", `${tip}..${head}`)).filter((oid) => !own.includes(oid));
    const below = (await this.list("rev-list", "--no-walk", "--parents", ...own)).flatMap((line) =>
      line.split(" ").slice(1),
    );
    const bases = below.filter((oid) => !own.includes(oid));
    await this.git("checkout", "-qf", "--detach", tip);
    // Commits that are in neither the target nor the review are declared to be dealt with.
    if (method === "squash" && strays.length > 0)
      await this.git("merge", "-q", "-s", "ours", "--no-ff", "-m", "Join", ...bases);
    const commands = {
      merge: ["merge", "--no-edit", head],
      "fast-forward": ["merge", "--ff-only", head],
      rebase: strays.length > 0 ? ["rebase", "--onto", tip, bases.at(-1), head] : ["rebase", tip, head],
      squash: ["merge", "--squash", head],
    };
    const { status } = await this.tryGit(...commands[method]);
    const conflicts = [...new Set((await this.list("ls-files", "--unmerged")).map((line) => line.split("\t")[1]))];
    const tree = status === 0 ? await this.git("write-tree") : undefined;
    if (status !== 0 && method === "rebase") await this.git("rebase", "--abort");
    await this.git("reset", "-q", "--hard");
    return { tree, conflicts, strays };
  }
}

/** Returns the heads of a stack of one or more reviews, and the target's tip when they are pushed. */
async function buildTopic(checkout, { before, topic }) {
  await checkout.git("init", "-q", "--template=", "-b", "main");
  await checkout.commit(Object.fromEntries(FILES.map((path) => [path, numbered(20, path)])));
  for (const step of before) await checkout.change(step);
  let tip = await checkout.head();
  const heads = [];
  await checkout.change({ kind: "edit", file: topic[0].line, line: topic[0].file });
  for (const step of topic) {
    if (step.kind === "stack") heads.push(await checkout.head());
    if (!step.kind.startsWith("merge")) {
      await checkout.change({ ...step, kind: step.kind === "stack" ? "edit" : step.kind });
      continue;
    }
    const head = await checkout.head();
    await checkout.git("checkout", "-q", "--detach", tip);
    await checkout.change({ ...step, kind: "edit" });
    tip = await checkout.head();
    await checkout.git("checkout", "-q", "--detach", head);
    await checkout.attempt(
      "merge",
      "--no-edit",
      ...(step.kind === "mergeOurs" ? ["-s", "ours"] : ["-X", "theirs"]),
      tip,
    );
  }
  return { heads: [...heads, await checkout.head()], tip };
}

async function moveTarget(checkout, tip, head, after) {
  const commits = await checkout.list("rev-list", "--reverse", "--no-merges", `${tip}..${head}`);
  await checkout.git("checkout", "-q", "--detach", tip);
  for (const step of after) {
    if (step.kind === "pick") await checkout.attempt("cherry-pick", "-x", commits[step.line % commits.length]);
    else if (step.kind === "takeFirst") await checkout.attempt("merge", "--no-edit", commits[0]);
    else if (step.kind === "rewind") await checkout.tryGit("checkout", "-q", "--detach", "HEAD~");
    else await checkout.change(step);
  }
  return checkout.head();
}

/** Lands one review, compares the outcome with git's, and returns a word for it. */
async function landAndCompare(local, checkout, method, { number, head, pushed }) {
  const tip = local.tip(method);
  const lacking = await checkout.list("rev-list", `${tip}..${head}`);
  const own = lacking.filter((oid) => pushed.includes(oid));
  if (own.length === 0) return "landed";
  const [blocker] = (await local.review(number)).blockers;
  const refusal = await orRefusal(local.propose("mia", number, { accept: true }));
  expect(refusal.message).toBe(blocker?.message);
  const git = await checkout.land(method, tip, { head, own });
  const hasMerge = (await checkout.git("rev-list", "--no-walk", "--merges", ...own)) !== "";
  if (!blocker) {
    // Merges that continue the target land as they are, where git would rebase them into one line.
    const expected = method === "rebase" && hasMerge ? await checkout.git("rev-parse", `${head}^{tree}`) : git.tree;
    expect(await checkout.git("rev-parse", `${local.tip(method)}^{tree}`)).toBe(expected);
    expect(await checkout.list("rev-list", "--first-parent", local.tip(method))).toContain(tip);
    expect((await checkout.list("rev-list", local.tip(method))).filter((oid) => git.strays.includes(oid))).toEqual([]);
    return "landed";
  }
  if (blocker.code === "conflict") expect([git.tree, git.conflicts]).toEqual([undefined, blocker.files]);
  else if (blocker.code === "already-landed") {
    const unpicked = (await checkout.list("cherry", tip, head)).filter((line) => line.startsWith("+"));
    if (unpicked.length > 0) expect(git.tree).toBe(await checkout.git("rev-parse", `${tip}^{tree}`));
  } else {
    const isBehind = method === "fast-forward" && git.tree === undefined;
    const landsStrays = git.strays.length > 0 && ["merge", "fast-forward"].includes(method);
    const needsOneLine = hasMerge && ["rebase", "fast-forward"].includes(method);
    expect([blocker.code, isBehind || landsStrays || needsOneLine]).toEqual(["needs-rebase", true]);
  }
  return blocker.code;
}

async function landEverywhere(steps, outcomes) {
  const local = await newProject({ settings: { branches: METHODS.map((landing) => ({ match: landing, landing })) } });
  const checkout = new Checkout(local);
  try {
    const { heads, tip } = await buildTopic(checkout, steps);
    const moved = await moveTarget(checkout, tip, heads.at(-1), steps.after);
    for (const method of METHODS) {
      await local.setRef(`refs/heads/${method}`, tip);
      const reviews = [];
      for (const [at, head] of heads.entries()) {
        const number = await local.submit("alice", head, { target: method, new: true });
        reviews.push({
          number,
          head,
          pushed: await checkout.list("rev-list", head, "--not", tip, ...heads.slice(0, at)),
        });
      }
      await local.setRef(`refs/heads/${method}`, moved);
      for (const review of reviews) {
        const outcome = await landAndCompare(local, checkout, method, review);
        outcomes.add(`${method} ${outcome}`);
        if (outcome !== "landed") break;
      }
    }
  } finally {
    rmSync(checkout.dir, { recursive: true });
    local.project.close();
  }
}

test("random histories land under every method as they would in a work tree", { timeout: 0 }, async () => {
  const outcomes = new Set();
  await fc.assert(
    fc.asyncProperty(history, (steps) => landEverywhere(steps, outcomes)),
    { ...propertyRuns(12, 1), unbiased: true },
  );
  const reached = [
    ...METHODS.map((method) => `${method} landed`),
    "merge conflict",
    "rebase conflict",
    "squash conflict",
  ];
  expect([...outcomes]).toEqual(expect.arrayContaining(reached));
});
