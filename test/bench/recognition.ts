// npm run bench -- recognition --repo PATH: Gerrit's patch sets under refs/changes/, without their Change-Id.
import { resolve } from "node:path";
import { readTraits, resemblances } from "../../lib/diff/likeness.ts";
import { Repository } from "../../lib/git/repository.ts";
import { flag } from "./measure.ts";

const repo = await Repository.open(resolve(flag("repo", ".")));
const refs = [...(await repo.refs.list("refs/changes"))].map(([ref, oid]) => ({ oid, parts: ref.split("/").slice(3) }));
const sets = [];
const changes = new Map();
for (const { oid, parts } of refs) {
  const [number, set] = parts;
  const change = changes.get(number) ?? changes.set(number, { number, sets: [] }).get(number);
  if (set === "meta") {
    const log = (await repo.run(["log", "--format=%x00%ct%n%B", oid])).stdout.toString().split("\0").slice(1);
    const closing = log.find((entry) => /^Status: /m.test(entry));
    change.closedAt = /^Status: (merged|abandoned)/im.test(closing ?? "") ? parseInt(closing) : Infinity;
    change.target = /^Branch: (.*)/m.exec(log.join(""))?.[1];
    change.pushedAt = (n) =>
      parseInt(log.findLast((entry) => new RegExp(`^Patch-set: ${n}\\b`, "m").test(entry)) ?? "0");
  } else if (/^\d+$/.test(set)) {
    const [traits] = await readTraits(repo, [oid]);
    const ids = Object.values(traits.changeIds).map((id) => `like ${id}`);
    const keys = traits.keys.filter((key) => !ids.includes(key));
    sets.push({ ...traits, changeIds: {}, keys, change, set: Number(set) });
  }
}

function describe(before, after) {
  const same = (key) => before.commit.author[key] === after.commit.author[key];
  const files = after.patch.paths.filter((path) => before.patch.paths.includes(path)).length;
  const lines = [...after.patch.added].filter((line) => before.patch.added.has(line)).length;
  const facts = `same author ${same("email")}, date ${same("time")}, ${files} files, ${lines} of ${before.patch.added.size} and ${after.patch.added.size} lines`;
  return `missed ${after.change.number}/${after.set}: ${facts}: "${before.commit.subject}" to "${after.commit.subject}"`;
}

// Each patch set meets the changes that were open on its branch when it was uploaded, as a push would.
const timed = sets
  .filter(({ change }) => change.pushedAt)
  .map((each) => ({ ...each, at: each.change.pushedAt(each.set) }));
const newest = new Map();
const tally = { revisions: 0, recognised: 0, first: 0, joined: [] };
for (const pushed of timed.sort((a, b) => a.at - b.at || a.set - b.set)) {
  const { change } = pushed;
  const open = [...newest.values()].filter(
    (other) => other.change === change || (other.change.target === change.target && other.change.closedAt > pushed.at),
  );
  const [best, rival] = resemblances(open, [pushed]);
  const chosen = rival?.score === best?.score ? undefined : best.earlier;
  tally[newest.has(change) ? "revisions" : "first"]++;
  if (chosen?.change === change) tally.recognised++;
  else if (chosen)
    tally.joined.push({ chosen, pushed, samePatch: !!chosen.patch.id && chosen.patch.id === pushed.patch.id });
  else if (newest.has(change) && process.argv.includes("--misses")) console.log(describe(newest.get(change), pushed));
  newest.set(change, pushed);
}
repo.close();
console.log(
  `${tally.recognised} of ${tally.revisions} later patch sets recognised: ${((100 * tally.recognised) / tally.revisions).toFixed(1)}%`,
);
console.log(
  `${tally.joined.length} of ${timed.length} patch sets joined to another change; ${tally.joined.filter(({ samePatch }) => samePatch).length} of those make the very same change`,
);
for (const { chosen, pushed, samePatch } of tally.joined) {
  console.log(
    `  ${pushed.change.number}/${pushed.set} "${pushed.commit.subject}" to ${chosen.change.number} "${chosen.commit.subject}"${samePatch ? " (same patch)" : ""}`,
  );
}
