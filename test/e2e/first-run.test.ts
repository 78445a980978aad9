import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { Person } from "../kit/person.ts";
import { attempt, ENV, eventually, GARETH, git, temporaryFolder, tryGareth } from "../kit/programs.ts";

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true }));

async function whileTrying(work) {
  const child = spawn(
    process.execPath,
    [GARETH, "try", "--site", `${root}/site`, "--from", `${root}/code`, "--port", "0"],
    { env: ENV },
  );
  const ended = once(child, "exit");
  let printed = "";
  child.stdout.on("data", (chunk) => (printed += chunk));
  try {
    await eventually(() => /-o accept|new token/.test(printed));
    await work(printed);
  } finally {
    child.kill();
    await ended;
  }
}

test("the commands that the first start prints open and land a review, and the second start reuses the site", async () => {
  await git(root, "init", "-q", "-b", "trunk", "code");
  await new Person({ name: "alice", dir: `${root}/code` }).commit({ x: "x\n" });
  await whileTrying(async (printed) => {
    const script = printed.match(/^ {2}\S.*/gm).join("\n");
    expect((await attempt("sh", ["-ec", script], { env: { TMPDIR: root } })).output).toContain(
      "review 1 landed on trunk",
    );
  });
  await whileTrying(async (printed) => {
    expect(printed).not.toContain("gareth_");
    expect(await (await fetch(`${/Page: +(\S+)/.exec(printed)[1]}/-/reviews/1`)).text()).toContain("Say hello");
  });
});

test("wrong usage ends with 2, and a refusal with 1", async () => {
  expect(await tryGareth(["user", "add", "x", "--site", root])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("email"),
  });
  expect(await tryGareth(["reindex", "--site", root])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("is not a Gareth site"),
  });
  await tryGareth(["init", `${root}/other`]);
  for (const name of ["../out", "a/../../out", "/tmp/out", "a.git/b", "a/-/b"]) {
    expect((await tryGareth(["project", "create", name, "--site", `${root}/other`])).stderr).toContain(
      "cannot be a project's name",
    );
  }
});
