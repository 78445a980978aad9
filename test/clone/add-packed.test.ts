import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { addPacked } from "../../lib/git/add-packed.ts";
import { Person } from "../kit/person.ts";
import { temporaryFolder } from "../kit/programs.ts";

test("refs added in bulk are read by git beside those it packed, unless git holds the lock", async () => {
  const person = new Person({ name: "alice", dir: temporaryFolder() });
  onTestFinished(() => rmSync(person.dir, { recursive: true }));
  await person.git("init", "-q", "-b", "mäin");
  const head = await person.commit({ a: "a\n" });
  await person.git("tag", "-am", "One", "v1");
  await person.git("pack-refs", "--all");
  const gitDir = join(person.dir, ".git");
  const refs = ["refs/reviews/2/1", "refs/reviews/10/1"].map((ref) => ({ ref, new: head }));
  writeFileSync(join(gitDir, "packed-refs.lock"), "");
  expect(await addPacked(gitDir, refs)).toBe(false);
  rmSync(join(gitDir, "packed-refs.lock"));
  expect(await addPacked(gitDir, refs)).toBe(true);
  expect((await person.git("show-ref", "-d")).replace(/^\w+ /gm, "").split("\n")).toEqual([
    ...["refs/heads/mäin", "refs/reviews/10/1", "refs/reviews/2/1", "refs/tags/v1", "refs/tags/v1^{}"],
  ]);
  expect(await person.git("rev-parse", "refs/reviews/2/1")).toBe(head);
});
