import { readFileSync, rmSync } from "node:fs";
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
    `100644 blob ${await write(["hash-object", "-w", "--stdin"], '{"v": 2}')}\tentry.json\n`,
  );
  await git(
    repo,
    "update-ref",
    "refs/reviews/journal",
    await write(["commit-tree", "-p", "refs/reviews/journal", tree], "Later\n"),
  );
  expect((await tryGareth(["verify", repo])).stderr).toMatch(
    /has format 2; this Gareth reads format 1\nhint: upgrade Gareth/,
  );
});
