import { existsSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Repository } from "../../lib/git/repository.ts";
import { garethIn } from "../kit/clone.ts";
import { withCurrent } from "../kit/current-programs.ts";
import { Person } from "../kit/person.ts";
import { eventually, GARETH, run, startServerIn } from "../kit/programs.ts";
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

  test("a project with many reviews takes pushes through its front", async () => {
    const dir = `${site.root}/large`;
    await gareth("init", dir, "--ref-format", "reftable");
    const account = ["user", "add", "ada", "--email", "ada@example.org", "--group", "admins", "--json"];
    const { token } = JSON.parse(await gareth(...account, "--site", dir));
    await gareth("project", "create", "p", "--site", dir);
    const server = await startServerIn({ env }, "--site", dir);
    try {
      const ada = new Person({ name: "ada", dir: `${site.root}/large-clone`, env });
      await git(site.root, ["clone", "-q", `${server.url.replace("://", `://ada:${token}@`)}/p.git`, ada.dir]);
      const start = await ada.commit({ x: "x\n" });
      await ada.push("HEAD:refs/heads/main");
      const commit = (at) =>
        `commit refs/heads/many\ncommitter a <a@example.org> 1 +0000\ndata <<.\nStep ${at}\n.\n${at ? "" : `from ${start}\n`}M 644 inline f${at}\ndata <<.\n${at}\n.\n`;
      await git(ada.dir, ["fast-import", "--quiet"], Array.from({ length: 500 }, (_, at) => commit(at)).join(""));
      await ada.push("many:refs/for/main", "each", "notify=none");
      expect(await ada.propose({ y: "y\n" })).toBe(501);
      await ada.push("HEAD:main");
      expect(existsSync(`${dir}/repos/p.git/gareth.front`)).toBe(true);
    } finally {
      await server.stop();
    }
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
});
