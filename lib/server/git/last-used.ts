import type { Caller } from "../../access/caller.ts";
import { Lru } from "../../lru.ts";

const projects = new Lru<string>(10_000);

/**
 * git-review does not name the project when it downloads, so this notes the one that each user, and each address, last
 * listed, fetched or pushed to. It is only a hint: rights are checked where it is used.
 */
export function noteUse(project: string, { actor }: Caller, address?: string): void {
  if (actor) projects.set(actor.user, project);
  if (address) projects.set(`at ${address}`, project);
}

export function lastUsed({ actor }: Caller, address?: string): string | undefined {
  return (actor && projects.get(actor.user)) ?? projects.get(`at ${address}`);
}
