import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { afterAll, expect, test } from "vitest";
import { FormClient } from "../kit/form-client.ts";
import { Person } from "../kit/person.ts";
import { eventually, gareth, git, run, startServer, temporaryFolder, tryGareth } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true }));

// The fixture is never written again. Its key and tokens were made for it, and open nothing else.
test("a site that the first release wrote opens whole and goes on working, and a newer format is refused", async () => {
  await run("tar", ["xzf", resolve("test/fixtures/site-format-1.tar.gz"), "--no-same-owner"], { cwd: root });
  const { tokens, answers } = JSON.parse(readFileSync(`${root}/expected.json`, "utf8"));
  const repo = `${root}/site/repos/sample/one.git`;
  const server = await startServer("--site", `${root}/site`);
  try {
    const api = apiClient(() => `${server.url}/api/1/projects/sample%2Fone`, tokens);
    for (const [path, answer] of Object.entries(answers)) expect(await api(path)).toMatchObject(answer);
    const browser = new FormClient(server);
    await browser.post("/sign-in", { user: "alice", password: "sample password" });
    expect(await browser.who()).toBe("alice");
    await git(root, "clone", "-q", `${server.url.replace("://", `://mia:${tokens.mia}@`)}/sample/one.git`, "clone");
    expect(await new Person({ name: "mia", dir: `${root}/clone` }).do(4, "status=build=success")).toContain(
      "review 4 landed",
    );
    const inbox = async () =>
      (await apiClient(() => `${server.url}/api/1`, tokens)("/user/inbox", { as: "max" })).items;
    await eventually(async () => (await inbox()).some(({ review }) => review === 4));
    expect(await gareth("verify", repo)).toContain("Intact: 4 reviews");
  } finally {
    await server.stop();
  }
  const write = (args, input) =>
    run("git", ["-c", "user.name=x", "-c", "user.email=x@example.org", ...args], { cwd: repo, input });
  const tree = await write(
    ["mktree"],
    `100644 blob ${await write(["hash-object", "-w", "--stdin"], '{"v": 3}')}\tentry.json\n`,
  );
  await git(
    repo,
    "update-ref",
    "refs/reviews/journal",
    await write(["commit-tree", "-p", "refs/reviews/journal", tree], "Later\n"),
  );
  expect((await tryGareth(["verify", repo])).stderr).toMatch(
    /has format 3; this Gareth reads format 2\nhint: upgrade Gareth/,
  );
});

test("a site of format 2 opens whole, under its project's former name too, and goes on working", async () => {
  const cwd = `${root}/two`;
  mkdirSync(cwd);
  await run("tar", ["xzf", resolve("test/fixtures/site-format-2.tar.gz"), "--no-same-owner"], { cwd });
  const { tokens, answers } = JSON.parse(readFileSync(`${cwd}/expected.json`, "utf8"));
  const server = await startServer("--site", `${cwd}/site`);
  try {
    const api = apiClient(() => `${server.url}/api/1/projects/before`, tokens);
    for (const [path, answer] of Object.entries(answers)) expect(await api(path)).toMatchObject(answer);
    await api("/reviews/3/actions", { as: "mia", body: { vote: 2, accept: true } });
    expect(await gareth("verify", `${cwd}/site/repos/after.git`)).toContain("Intact: 3 reviews");
  } finally {
    await server.stop();
  }
});
