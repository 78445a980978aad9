import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { deflateSync, inflateSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { Repository } from "../../lib/git/repository.ts";
import { verify } from "../../lib/store/verify.ts";
import { garethIn } from "../kit/clone.ts";
import { gareth, git, run } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

async function verified(path) {
  const repo = await Repository.open(path);
  return verify(repo).finally(() => repo.close());
}

const findingsOf = async (path) => (await verified(path)).findings.map(({ kind, subject }) => `${kind}: ${subject}`);

describe("a mirror with every kind of ref", () => {
  let project;
  let original;
  let foreign;
  let count = 0;
  const copy = () => {
    const path = `${site.root}/copy-${++count}.git`;
    cpSync(original, path, { recursive: true });
    return path;
  };

  beforeAll(async () => {
    project = await site.project({ settings: "landing: merge\n" });
    const { alice, bob, mia, name } = project;
    await alice.propose({ x: "x\n" }, "name=closed");
    await bob.propose({ y: "y\n" }, "name=open");
    await mia.do(1, "status=build=success", "accept");
    await mia.git("tag", "-a", "-m", "First", "v1");
    await mia.push("v1");
    await mia.push("HEAD:refs/heads/other");
    original = `${site.root}/original.git`;
    await git(site.root, "clone", "-q", "--mirror", "--template=", site.remote(name), original);
    // Loose objects can be changed one at a time.
    const folder = `${original}/objects/pack`;
    const pack = readFileSync(`${folder}/${readdirSync(folder).find((file) => file.endsWith(".pack"))}`);
    rmSync(folder, { recursive: true });
    await run("git", ["unpack-objects", "-q"], { cwd: original, input: pack });
    const identity = ["-c", "user.name=x", "-c", "user.email=x@example.org"];
    foreign = await git(original, ...identity, "commit-tree", "-m", "Foreign", "main^{tree}");
  });

  test("is intact, with nothing unchecked", async () => {
    expect(await verified(original)).toMatchObject({ findings: [], unchecked: [], notices: [] });
  });

  test("has each ref named when it is moved, and when it is deleted", async () => {
    const refs = (await git(original, "for-each-ref", "--format=%(objectname) %(refname)")).split("\n");
    const folders = new Set(refs.map((line) => line.split("/")[1]));
    expect([...folders]).toEqual(["heads", "meta", "notes", "review-heads", "review", "reviews", "tags"]);
    const path = copy();
    for (const [oid, ref] of refs.map((line) => line.split(" "))) {
      const subject = ref.endsWith("/journal") ? "journal" : ref;
      await git(path, "update-ref", ref, foreign);
      expect((await findingsOf(path)).join()).toContain(subject);
      await git(path, "update-ref", "-d", ref);
      expect(await findingsOf(path)).toContain(`missing: ${ref}`);
      await git(path, "update-ref", ref, oid);
    }
  });

  test.each([
    ["a journal commit", "refs/reviews/journal~"],
    ["a journal entry", "refs/reviews/journal~:entry.json"],
    ["a tree of events", "refs/reviews/1/meta:events"],
    ["an event", "refs/reviews/1/meta:events/000001.json"],
    ["a revision's commit", "refs/reviews/2/1"],
    ["a file of a revision", "refs/reviews/2/1:y"],
    ["the tree of a note", "refs/notes/ci^{tree}"],
    ["a tag", "refs/tags/v1"],
  ])("is not intact when %s is changed or removed", async (_, name) => {
    const path = copy();
    const oid = await git(path, "rev-parse", name);
    const file = `${path}/objects/${oid.slice(0, 2)}/${oid.slice(2)}`;
    const bytes = inflateSync(readFileSync(file));
    bytes[bytes.length - 2] ^= 1;
    chmodSync(file, 0o644);
    writeFileSync(file, deflateSync(bytes));
    expect(await findingsOf(path)).not.toEqual([]);
    rmSync(file);
    expect(await findingsOf(path)).not.toEqual([]);
  });

  test.each([
    ["forged: HEAD", () => ["update-ref", "--no-deref", "HEAD", foreign]],
    ["forged: HEAD", () => ["symbolic-ref", "HEAD", "refs/reviews/2/1"]],
    ["altered: refs/review/closed", () => ["update-ref", "refs/review/closed", foreign]],
    ["forged: refs/review/invented", () => ["update-ref", "refs/review/invented", "refs/reviews/2/1"]],
    ["forged: refs/landing/2", () => ["update-ref", "refs/landing/2", foreign]],
  ])("reports %s", async (finding, command) => {
    const path = copy();
    await git(path, ...command());
    expect(await findingsOf(path)).toEqual([finding]);
  });

  test("may keep a closed review's name at that review's head", async () => {
    const path = copy();
    await git(path, "update-ref", "refs/review/closed", "refs/reviews/1/1");
    expect(await verified(path)).toMatchObject({ findings: [], notices: [expect.stringContaining("closed review")] });
  });

  test("has another default branch reported as unchecked", async () => {
    const path = copy();
    await git(path, "symbolic-ref", "HEAD", "refs/heads/other");
    expect(await gareth("verify", path)).toMatch(
      /^unchecked: HEAD names refs\/heads\/other.*\n.*except for what is unch/,
    );
  });

  test("has a forged branch named, whatever its config says", async () => {
    const path = copy();
    await git(path, "update-ref", "refs/heads/main", foreign);
    await git(path, "config", "core.bare", "false");
    expect(await findingsOf(path)).toEqual(["altered: refs/heads/main"]);
    await git(path, "config", "--unset", "remote.origin.mirror");
    expect((await verified(path)).unchecked).toEqual([expect.stringContaining("other values for refs/heads/main")]);
  });

  test("has grafted parents reported as unchecked", async () => {
    const path = copy();
    await run("sh", ["-c", `mkdir -p info && echo $(git rev-parse main) ${foreign} > info/grafts`], { cwd: path });
    expect((await verified(path)).unchecked).toEqual([expect.stringContaining("info/grafts")]);
  });

  test("of which a person has only a clone passes, with what was left out", async () => {
    const { bob } = project;
    await garethIn(bob, "sync");
    expect(await garethIn(bob, "verify", ".")).toMatch(/^unchecked: HEAD, branches and tags[^]*^Intact/m);
  });
});

test("while people write and git packs, the project and each copy that git makes of it are intact", async () => {
  const { name, alice, api, repo } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "x\n" });
  let isWriting = true;
  const write = async (as, body) => {
    for (let turn = 0; isWriting; turn++) await api("/reviews/1/actions", { as, body: body(turn) });
  };
  const writers = [
    write("bob", (turn) => ({ comment: `Comment ${turn}` })),
    write("alice", (turn) => ({ name: `name-${turn}` })),
    write("mia", (turn) => ({ statuses: [{ context: `check-${turn}`, state: "success" }] })),
  ];
  const findings = [];
  try {
    for (let round = 0; round < 6; round++) {
      const path = `${site.root}/live-${round}.git`;
      const copying = git(
        site.root,
        "-c",
        `protocol.version=${round % 2 ? 2 : 0}`,
        "clone",
        "-q",
        "--mirror",
        site.remote(name),
        path,
      );
      const [live] = await Promise.all([verified(repo), copying.then(() => git(repo, "repack", "-dq"))]);
      findings.push(...live.findings, ...live.unchecked, ...(await verified(path)).findings);
    }
  } finally {
    isWriting = false;
    await Promise.all(writers);
  }
  expect(findings).toEqual([]);
});
