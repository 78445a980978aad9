import type { Repository } from "./repository.ts";

const DAMAGE = /^missing |hash(-path)? mismatch|corrupt|invalid sha1 pointer|unable to|cannot unpack|fatal:|bad object/;

/** Hashes every object and follows every link. Returns git's words on what is missing or not what its id says. */
export async function findDamage(repo: Repository): Promise<string[]> {
  const args = ["fsck", "--no-dangling", "--no-reflogs", "--no-progress"];
  const { status, stdout, stderr } = await repo.run(args, { allow: "any" });
  // Old histories hold ill-formed objects, which fsck also reports, but which are what they always were.
  return status === 0 ? [] : `${stdout.toString()}\n${stderr}`.split("\n").filter((line) => DAMAGE.test(line));
}

/** Whether every object that these tips reach, and `known` do not, is present. */
export async function isConnected(repo: Repository, tips: string[], known: string[] = []): Promise<boolean> {
  const input = [...tips, ...known.map((oid) => `^${oid}`), ""].join("\n");
  return (await repo.run(["rev-list", "--objects", "--quiet", "--stdin"], { input, allow: "any" })).status === 0;
}
