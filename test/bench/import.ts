// --repo PATH imports a real mirror of Gerrit, or with --system git-appraise of that. Otherwise changes are made up.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { Foreign, gerritComment, gerritUser } from "../kit/foreign.ts";
import { attempt, GARETH, gareth, git, run, temporaryFolder } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { compare, flag, QUICK, REPORT_PEAK } from "./measure.ts";

const root = temporaryFolder();

/** Each change has two patch sets, an inline comment with a reply, and a vote, and is merged. */
async function madeUp(count) {
  const source = await Foreign.create(root);
  let main = await source.add("refs/heads/main", { README: "Start\n" });
  for (let change = 1; change <= count; change++) {
    const path = `part-${change % 20}/file-${change % 17}.c`;
    const version = (word) => source.commit(main, { [path]: numbered(20, word) + numbered(200) }, `Change ${change}\n`);
    const first = await version(`draft ${change}`);
    const question = gerritComment(`q${change}`, 2, { path, lineNbr: 3 });
    const answer = gerritComment(`a${change}`, 1, { path, parentUuid: `q${change}`, unresolved: false });
    await source.upload(change, 1, first, { footers: [`Reviewer: ${gerritUser(2)}`] });
    await source.update(change, 2, { footers: ["Patch-set: 1"], notes: { [first]: [question] } });
    await source.upload(change, 2, (main = await version(`final ${change}`)));
    await source.update(change, 1, { footers: ["Patch-set: 2"], notes: { [first]: [question, answer] } });
    await source.update(change, 2, { footers: ["Patch-set: 2", "Label: Code-Review=+2", "Status: merged"] });
  }
  source.refs.set("refs/heads/main", main);
  await source.save();
  await git(source.dir, "gc", "-q");
  return source.dir;
}

const system = flag("system", "gerrit");
const changes = Number(flag("changes", QUICK ? 500 : 3000));
const repo = flag("repo") ?? (await madeUp(changes));
const refs = system === "gerrit" ? "--glob=refs/changes" : "--glob=refs/notes/devtools --glob=refs/devtools --branches";
const site = join(root, "site");
await gareth("init", site);
let peak = 0;
await compare(`an import of ${flag("repo") ?? `${changes} made-up changes`} against git log -p`, {
  work: async (round) => {
    const args = [...REPORT_PEAK, GARETH, "import", system, repo, "--project", `round-${round}`, "--site", site];
    const { status, stderr } = await attempt(process.execPath, args);
    if (status !== 0) throw new Error(stderr);
    peak = Math.max(peak, Number(/peak (\d+)/.exec(stderr)[1]));
  },
  baseline: () => run("sh", ["-c", `git log -p ${refs} >/dev/null`], { cwd: repo }),
  target: 20,
  rounds: 3,
  warmUp: 0,
});
console.log(`peak memory: ${peak} MB, target 512: ${peak < 512 ? "met" : "MISSED"}`);
rmSync(root, { recursive: true });
