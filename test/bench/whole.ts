// The two jobs that read the whole record.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, GARETH, git, run, temporaryFolder } from "../kit/programs.ts";
import { compare, QUICK, REPORT_PEAK, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

const size = SIZES.at(-1);
const { dir, repo } = await seededSite(size);
const root = temporaryFolder();
const rounds = { rounds: QUICK || size > 20_000 ? 1 : 3, warmUp: 0 };

async function measured(...args) {
  const { status, output } = await attempt(process.execPath, [...REPORT_PEAK, GARETH, ...args]);
  if (status !== 0) throw new Error(output);
  console.log(`  peak memory of ${args[0]}: ${/peak (\d+)/.exec(output)[1]} MB`);
}

const metas = await git(repo, "for-each-ref", "--format=%(objectname)", "refs/reviews/*/meta");
const list = "git rev-list --objects --no-walk --stdin | grep ' events/' | cut -c1-40";
writeFileSync(join(root, "events"), `${await run("sh", ["-c", list], { cwd: repo, input: `${metas}\n` })}\n`);
await compare(`reindex at ${size} against git cat-file --batch over the events`, {
  work: () => measured("reindex", "--site", dir),
  baseline: () => run("sh", ["-c", `git cat-file --batch < ${root}/events > /dev/null`], { cwd: repo }),
  target: 5,
  ...rounds,
});
await compare(`verify at ${size} against git fsck`, {
  work: () => measured("verify", repo),
  baseline: () => git(repo, "fsck", "--no-dangling"),
  target: 2,
  ...rounds,
});
rmSync(root, { recursive: true });
