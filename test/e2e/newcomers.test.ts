import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { requestProject } from "../../lib/actions/request-project.ts";
import { garethIn } from "../kit/clone.ts";
import { Person } from "../kit/person.ts";
import { git, run, startServerIn, tryGareth } from "../kit/programs.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const lfs = systemProgram("git-lfs", "git-lfs");
const site = useSite();

test.each(["", "/", "/-/reviews/1", "/-/tree/a.c"])(
  "the address of the page %j can be cloned and pushed to",
  async (page) => {
    const { name, tip } = await site.project({ name: `group/project-${++site.count}`, people: [] });
    const alice = new Person({ name: "alice", dir: `${site.root}/from-page-${site.count}` });
    const address = site.remote(name, "alice").replace(`/${name}.git`, `/p/${name}${page}`);
    await git(site.root, "clone", "-q", address, alice.dir);
    expect(await alice.head()).toBe(await tip());
    expect(await alice.propose({ x: "x\n" })).toBe(1);
  },
);

test("a project whose name starts with p/ is not taken for a page", async () => {
  await site.project({ name: "tool", people: [] });
  const inner = await site.project({ name: "p/tool", files: { y: "y\n" }, people: [] });
  for (const path of ["/p/tool", "/p/tool.git", "/p/p/tool"])
    expect(await git(site.root, "ls-remote", site.url + path, "main")).toContain(await inner.tip());
});

test("serve --mirror . works in a linked worktree", async () => {
  const { alice } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "x\n" });
  await garethIn(alice, "sync");
  await alice.git("worktree", "add", "-q", "--detach", `${site.root}/linked`);
  const server = await startServerIn({ cwd: `${site.root}/linked` }, "--mirror", ".");
  const read = async (path) => (await fetch(`${server.url}/api/1/projects${path}`)).json();
  try {
    const [{ name }] = (await read("")).items;
    expect((await read(`/${name}/reviews/1`)).title).toBe("Change x");
  } finally {
    await server.stop();
  }
});

test.skipIf(!lfs)("a push with LFS files is told of lfs.url, and goes through once that is set", async () => {
  const { alice } = await site.project({ people: ["alice"] });
  await alice.git("lfs", "install", "--local");
  await alice.git("lfs", "track", "*.bin");
  await alice.commit({ "large.bin": "large\n" });
  const { status, output } = await alice.tryPush("HEAD:refs/for/main");
  expect([status, output]).toEqual([1, expect.stringContaining("Gareth stores no LFS files")]);
  const store = `${site.root}/lfs.git`;
  await git(site.root, "init", "-q", "--bare", store);
  await run("sh", ["-c", /git config .*URL/.exec(output)[0].replace("URL", `file://${store}`)], { cwd: alice.dir });
  await alice.amend({});
  expect(await alice.submit()).toBe(1);
  expect(readdirSync(`${store}/lfs/objects`)).toHaveLength(1);
});

test("project create points to lfs.url when the history uses LFS and names no server", async () => {
  const { alice } = await site.project({ people: ["alice"], files: { "art/.gitattributes": "*.png filter=lfs\n" } });
  const create = (name) => tryGareth(["project", "create", name, "--from", alice.dir, "--site", site.dir]);
  expect(await create("art")).toMatchObject({ status: 0, stderr: expect.stringContaining("lfs.url") });
  await alice.commit({ ".lfsconfig": "[lfs]\nurl = https://lfs.example.org\n" });
  expect(await create("art-2")).toMatchObject({ status: 0, stderr: "" });
});

test('"Create project" takes a history with a bad time zone, as a push does', async () => {
  const { name, mia } = await site.project({ people: ["mia"] });
  const person = "Mia <mia@example.org> 1313584730 +051800";
  const tree = await mia.git("rev-parse", "HEAD^{tree}");
  const input = `tree ${tree}\nparent ${await mia.head()}\nauthor ${person}\ncommitter ${person}\n\nOld\n`;
  const old = await run("git", ["hash-object", "-w", "-t", "commit", "--literally", "--stdin"], {
    cwd: mia.dir,
    input,
  });
  await mia.push(`${old}:main`);
  site.model.settings.outgoing = { allow: ["127.0.0.1"] };
  await requestProject(site.model, await site.model.user("ada"), {
    name: "aged",
    from: site.remote(name),
    accept: true,
  });
  expect(await git(site.root, "ls-remote", site.remote("aged"), "main")).toContain(old);
});
