import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { OPERATOR } from "../../lib/access/caller.ts";
import { Repository } from "../../lib/git/repository.ts";
import { garethIn } from "../kit/clone.ts";
import { withCurrent } from "../kit/current-programs.ts";
import { Person } from "../kit/person.ts";
import { eventually, GARETH, run, startServerIn } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const current = withCurrent("git");
const env = { ...current, GIT_DEFAULT_REF_FORMAT: "reftable" };
const site = useSite();
const git = (cwd, args, input = "") => run("git", args, { cwd, env, input });
const gareth = (...args) => run(process.execPath, [GARETH, ...args], { env });

describe.skipIf(!current)("with reftable", () => {
  test.each([256, 4096])("refs in blocks of %i bytes are read as git reads them", async (blockSize) => {
    const dir = `${site.root}/blocks-${blockSize}`;
    await git(site.root, ["init", "-q", dir]);
    await git(dir, ["config", "reftable.blockSize", String(blockSize)]);
    await git(dir, ["config", "core.logAllRefUpdates", String(blockSize > 256)]);
    const person = new Person({ name: "alice", dir, env });
    const commits = [await person.commit({ x: "1" }), await person.commit({ x: "2" })];
    await person.git("tag", "-a", "-m", "Peeled", "v1");
    await git(dir, ["symbolic-ref", "refs/review/é", "refs/tags/v1"]);
    const name = fc.tuple(fc.constantFrom("a", "a-b", "é", "z"), fc.nat(40), fc.nat(40));
    const names = fc.sample(name, { seed: blockSize, numRuns: 4000 }).map((parts) => `refs/${parts.join("/")}`);
    const { refs } = new Repository(`${dir}/.git`);
    // Each step is much smaller than the last, so that git leaves it in a table of its own.
    for (const [step, size] of [4000, 600, 60, 4].entries()) {
      const chosen = step === 1 ? names.filter((ref) => /^refs\/z\/1\d\//.test(ref)) : names.slice(0, size);
      const change = (ref) => (step % 2 ? `delete ${ref}\n` : `update ${ref} ${commits[step / 2]}\n`);
      await git(dir, ["update-ref", "--stdin"], [...new Set(chosen)].map(change).join(""));
      const listing = await git(dir, ["for-each-ref", "--format=%(refname) %(objectname)"]);
      const listed = new Map(listing.split("\n").map((line) => line.split(" ")));
      const all = [...new Set([...names, ...listed.keys()])];
      expect(all.filter((ref) => refs.read(ref) !== (listed.get(ref) ?? null))).toEqual([]);
      const folderOf = (ref) => ref.replace(/\/[^/]*$/, "");
      const filled = new Set([...listed.keys()].map(folderOf));
      expect([...new Set(names.map(folderOf))].filter((each) => refs.hasChildren(each) !== filled.has(each))).toEqual(
        [],
      );
      expect(refs.folders()).toEqual([...new Set([...listed.keys()].map((ref) => ref.split("/", 2).join("/")))]);
    }
    expect(refs.target("refs/review/é")).toBe("refs/tags/v1");
  });

  test("a clone syncs, and a mirror is taken over, updated, served and verified", async () => {
    const { name, alice, mia } = await site.project();
    await alice.propose({ x: "x\n" }, "name=first");
    const bob = new Person({ name: "bob", dir: `${site.root}/bob`, env });
    const mirror = `${site.root}/${name}.git`;
    await git(site.root, ["clone", "-q", site.remote(name, "bob"), bob.dir]);
    await git(site.root, ["clone", "-q", "--mirror", site.remote(name), mirror]);
    await garethIn(bob, "sync");
    await garethIn(bob, "vote", "1", "+1");
    await mia.do(1, "accept");
    await alice.propose({ y: "y\n" }, "name=second");
    await garethIn(bob, "sync");
    expect(await garethIn(bob, "list")).toContain("Change y");
    await gareth("mirror", site.remote(name), mirror);
    expect(await git(mirror, ["for-each-ref", "--format=%(refname) %(symref)", "refs/review"])).toMatch(
      /^refs\/review\/second refs\/review-heads\/\w+$/,
    );
    expect(JSON.parse(await gareth("verify", mirror, "--json"))).toMatchObject({ intact: true, unchecked: [] });
    const server = await startServerIn({ env }, "--mirror", mirror);
    const page = await (await fetch(`${server.url}/p/${name}/-/reviews/2`)).text();
    await server.stop();
    expect(page).toContain("Change y");
  });

  test("a site tells of pushes by other processes, and is backed up and restored", async () => {
    const dir = `${site.root}/tables`;
    await gareth("init", dir, "--ref-format", "reftable");
    await gareth("user", "add", "ada", "--email", "ada@example.org", "--group", "admins", "--site", dir);
    await gareth("project", "create", "p", "--site", dir);
    const ada = new Person({ name: "ada", dir: `${site.root}/ada`, env: { ...env, GARETH_USER: "ada" } });
    await git(site.root, ["clone", "-q", `${dir}/repos/p.git`, ada.dir]);
    const server = await startServerIn({ env }, "--site", dir);
    try {
      await ada.propose({ x: "x\n" }, "name=first");
      await eventually(async () => (await (await fetch(`${server.url}/feed.atom`)).text()).includes("Change x"));
    } finally {
      await server.stop();
    }
    await gareth("backup", `${dir}-backup`, "--site", dir);
    await gareth("restore", `${dir}-backup`, "--site", `${dir}-restored`);
    const restored = `${dir}-restored/repos/p.git`;
    expect(existsSync(`${restored}/reftable`)).toBe(true);
    expect(await git(restored, ["symbolic-ref", "refs/review/first"])).toMatch(/^refs\/review-heads\//);
  });

  test("a project with many reviews that git has converted takes pushes through its front", async () => {
    const large = await new TestSite().start();
    onTestFinished(() => large.stop());
    const { name, alice, repo, tip } = await large.project({ people: ["alice"] });
    const head = await tip();
    await (
      await large.model.findProject(name)
    ).store.transact(OPERATOR.actor, async (tx) => {
      const review = tx.create({ number: 600, title: "Old", description: "", target: "other", name: "old" });
      tx.append(review, {
        type: "revised",
        revision: 1,
        kind: "change",
        head,
        base: null,
        commits: [head],
        restsOn: [],
      });
    });
    await large.server.stop();
    await git(repo, ["refs", "migrate", "--ref-format=reftable"]);
    large.server = await startServerIn({ env }, "--site", large.dir, "--port", new URL(large.url).port);
    expect(await alice.propose({ y: "y\n" })).toBe(601);
    expect(readFileSync(`${repo}/gareth.front/packed-refs`, "utf8")).toBe(`${head} refs/heads/main\n`);
  });
});
