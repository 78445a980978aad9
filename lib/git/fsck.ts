import { present } from "./copy-objects.ts";
import type { Repository } from "./repository.ts";

/**
 * Everything else that a failing fsck prints is damage. Old histories hold ill-formed objects, which are what they
 * always were; a broken link is reported again as a missing object; remote-tracking refs are their owner's business; and
 * HEAD is checked apart.
 */
const HARMLESS =
  /^(warning|notice|dangling|Checking|Verifying|broken link| +to |error in \w+ [0-9a-f]{40}: |error: (refs\/remotes\/|HEAD\b)|$)/;

const RUNS = 3;

async function complaints(repo: Repository): Promise<string[]> {
  const args = ["fsck", "--no-dangling", "--no-reflogs", "--no-progress"];
  const { status, stdout, stderr } = await repo.run(args, { allow: "any" });
  if (status === 0) return [];
  const lines = `${stdout.toString()}\n${stderr}`.split("\n").filter((line) => !HARMLESS.test(line));
  // Git lists the objects before it reads the refs, and so misses those that are written in between.
  const missingIn = (line: string): string => /^missing \w+ ([0-9a-f]{40})$/.exec(line)?.[1] ?? "";
  if (!lines.every(missingIn)) return lines;
  const arrived = new Set(await present(repo, lines.map(missingIn)));
  return lines.filter((line) => !arrived.has(missingIn(line)));
}

/**
 * Hashes every object and follows every link. Returns git's words on what is missing or not what its id says. Packing
 * moves objects from under fsck, so only what it says every time counts.
 */
export async function findDamage(repo: Repository): Promise<string[]> {
  let damage = await complaints(repo);
  for (let run = 1; run < RUNS && damage.length > 0; run++) {
    const again = new Set(await complaints(repo));
    damage = damage.filter((line) => again.has(line));
  }
  return damage;
}

/** Whether every object that these tips reach, and `known` do not, is present. */
export async function isConnected(repo: Repository, tips: string[], known: string[] = []): Promise<boolean> {
  const input = [...tips, ...known.map((oid) => `^${oid}`), ""].join("\n");
  return (await repo.run(["rev-list", "--objects", "--quiet", "--stdin"], { input, allow: "any" })).status === 0;
}
