// npm run bench -- cores --repo PATH
// Signed-in pages a second that no cache answers: from the server alone, with its page workers, and from Gitea.
import { mkdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { findGitea, startGitea } from "../kit/gitea.ts";
import { git, temporaryFolder } from "../kit/programs.ts";
import { fillGitea, startGareth } from "./contenders.ts";
import { flag, QUICK } from "./measure.ts";

const READERS = 8;
const TURN_MS = QUICK ? 4000 : 10_000;

if (!flag("repo")) throw new Error("give --repo PATH");
const root = temporaryFolder();

function start(folder, settings) {
  mkdirSync(join(root, folder));
  return startGareth(join(root, folder), resolve(flag("repo")), { fresh: false, settings });
}

const alone = await start("alone", "pageWorkers: 0\n");
const helped = await start("helped", "");
const branch = await git(alone.repo, "symbolic-ref", "--short", "HEAD");
const commits = (await git(alone.repo, "rev-list", "--first-parent", "-20000", branch)).split("\n");
const files = (await git(alone.repo, "ls-tree", "-r", "--name-only", branch)).split("\n");
const sources = files.filter((path) => /\.(c|h|sh|ts|java)$/.test(path));
const installed = findGitea();
const gitea = installed && (await startGitea(installed));
const contenders = { "the server alone": alone, "with page workers": helped };
const asked = new Map();

/** Logs and files in turn, each asked for once as long as the repository has more. */
async function pagesPerSecond(contender) {
  const begin = performance.now();
  const before = asked.get(contender) ?? 0;
  let at = before;
  const read = async () => {
    while (performance.now() - begin < TURN_MS) {
      const nth = at >> 1;
      const { log, file } = contender.paths;
      await contender.page(at++ % 2 ? log(commits[nth % commits.length]) : file(sources[(37 * nth) % sources.length]));
    }
  };
  await Promise.all(Array.from({ length: READERS }, read));
  asked.set(contender, at);
  return ((at - before) * 1000) / (performance.now() - begin);
}

try {
  if (gitea) contenders.Gitea = await fillGitea(gitea, { repo: alone.repo, branch });
  const names = Object.keys(contenders);
  for (const name of names) await pagesPerSecond(contenders[name]);
  const rates = Object.fromEntries(names.map((name) => [name, 0]));
  for (const name of [...names, ...names.toReversed()]) rates[name] += (await pagesPerSecond(contenders[name])) / 2;
  for (const name of names) {
    const ratio = rates[name] / rates[names.at(gitea ? -1 : 0)];
    console.log(`${name}: ${rates[name].toFixed(0)} pages a second for ${READERS} readers = ${ratio.toFixed(2)}×`);
  }
} finally {
  await Promise.all([alone.stop(), helped.stop(), gitea && gitea.stop()]);
  rmSync(root, { recursive: true, force: true });
}
