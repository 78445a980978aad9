import { accessSync, constants, existsSync, lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { hasCode, Refusal } from "../refusal.ts";
import { shellWord } from "../text/wording.ts";

/** The number itself where the password file does not list the user. */
export function unixName(uid: number): string {
  const lines = existsSync("/etc/passwd") ? readFileSync("/etc/passwd", "utf8").split("\n") : [];
  const fields = lines.map((line) => line.split(":")).find((each) => each[2] === String(uid));
  return fields?.[0] ?? String(uid);
}

function ownerOf(path: string): number | undefined {
  return existsSync(path) ? statSync(path).uid : undefined;
}

/** A site is the user's who has its secrets. The folder around them may be a mount point of root's. */
export function siteOwner(dir: string): number | undefined {
  return ownerOf(join(dir, "secrets"));
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function ownCommand(): string[] {
  return ["gareth", ...process.argv.slice(2)];
}

/**
 * Root would leave files in another user's folder that this user cannot change. Anyone else has been let in on purpose,
 * or would fail halfway.
 */
export function requireOwner(path: string, { shownAs = path, command = ownCommand() } = {}): void {
  const owner = ownerOf(path);
  const user = process.geteuid?.();
  if (owner === undefined || user === undefined || user === owner || (user !== 0 && isWritable(path))) return;
  const name = unixName(owner);
  const isListed = name !== String(owner);
  const become = user === 0 && isListed ? ["runuser", "-u", name, "--"] : ["sudo", "-u", isListed ? name : `#${name}`];
  throw new Refusal(
    "forbidden",
    `${shownAs} belongs to the Unix user ${name}, not to ${unixName(user)}`,
    `run it as that user: ${[...become, ...command].map(shellWord).join(" ")}`,
  );
}

export function requireSiteOwner(dir: string, command?: string[]): void {
  requireOwner(join(dir, "secrets"), { shownAs: `the site ${dir}`, command });
}

/** A new site goes into a folder that does not exist, or into an empty one of this user's. */
export function requireRoomForSite(dir: string): void {
  requireOwner(dir);
  if (existsSync(dir) && readdirSync(dir).length > 0)
    throw new Refusal("already-exists", `${dir} is not empty`, "name a new or empty folder");
}

/** What Gareth writes in a site. The operator's own files, such as site.yaml and plugins, may be anyone's. */
const WRITTEN = ["repos", "accounts.git", "secrets", "hooks", "forks", "pending", "deleted", "index"];

function foreignBelow(path: string, owner: number): string[] {
  try {
    const stats = lstatSync(path);
    if (stats.isSymbolicLink()) return [];
    if (stats.uid !== owner) return [path];
    if (!stats.isDirectory()) return [];
    // A project's own hooks are the operator's too.
    const names = readdirSync(path).filter((name) => name !== "hooks" || !path.endsWith(".git"));
    return names.flatMap((name) => foreignBelow(join(path, name), owner));
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return [];
    throw error;
  }
}

/** The files and folders in a site that are not its owner's. */
export function foreignFiles(dir: string, owner: number): string[] {
  return WRITTEN.flatMap((name) => foreignBelow(join(dir, name), owner));
}
