import { once } from "node:events";
import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Repository } from "../../lib/git/repository.ts";
import { JournalWatch } from "../../lib/index/journal-watch.ts";
import { temporaryFolder } from "../kit/programs.ts";

test("a journal is still watched after its repository was moved away and back", async () => {
  const root = temporaryFolder();
  const home = join(root, "one.git");
  const away = join(root, "two.git");
  mkdirSync(join(home, "refs/reviews"), { recursive: true });
  const write = (digit) => writeFileSync(join(home, "refs/reviews/journal"), `${digit.repeat(40)}\n`);
  const project = { repo: new Repository(home) };
  const watch = new JournalWatch();
  const seen = [];
  watch.on("moved", ({ repo }) => seen.push(repo.refs.read("refs/reviews/journal")?.[0]));
  write("1");
  const steps = [
    () => watch.add(project),
    () => renameSync(home, away),
    () => renameSync(away, home),
    () => write("2"),
  ];
  for (const step of steps) {
    // A poll compares with its first look, which it takes a moment after it starts.
    await new Promise((resolve) => setTimeout(resolve, 200));
    await Promise.all([once(watch, "moved"), step()]);
  }
  expect(seen).toEqual(["1", undefined, "1", "2"]);
  await watch.close();
  rmSync(root, { recursive: true });
});
