// How one trust.yaml differs from those before it.
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { fingerprintOf } from "./keys.ts";
import { isPusher, soundTrustFile, type Trust } from "./trust-file.ts";

async function fingerprintsIn({ people }: Trust): Promise<Set<string | undefined>> {
  return new Set(await Promise.all([...people.values()].flatMap(({ keys }) => keys.map(fingerprintOf))));
}

/** The fingerprints that the root has taken out, up to this commit of refs/meta/config. A reset forgets them. */
export async function revokedKeys(repo: Repository, commit: string | null): Promise<Set<string | undefined>> {
  const versions = new Set<Trust>();
  for (let at = commit; at !== null; at = (await readCommit(repo, at)).parents[0] ?? null) {
    const trust = await soundTrustFile(repo, at);
    if (!trust) break;
    versions.add(trust);
  }
  const [inForce, ...earlier] = await Promise.all([...versions].map(fingerprintsIn));
  return new Set(earlier.flatMap((keys) => [...keys]).filter((key) => !inForce!.has(key)));
}

/** All that a file grants, one sentence each. */
async function grantsOf(trust: Trust): Promise<string[]> {
  const grants = [`a change needs ${trust.threshold} of the root`];
  for (const [user, { keys, groups, emails }] of trust.people) {
    for (const key of keys) grants.push(`${user} has the key ${await fingerprintOf(key)}`);
    if (trust.root.includes(user)) grants.push(`${user} is in the root`);
    if (isPusher(trust, user)) grants.push(`${user} is a pusher`);
    grants.push(...groups.map((group) => `${user} is in the group ${group}`));
    grants.push(...emails.map((email) => `${user} has the address ${email}`));
  }
  return grants;
}

export async function trustChanges(
  before: Trust | undefined,
  after: Trust,
): Promise<{ added: string[]; removed: string[] }> {
  const old = new Set(before ? await grantsOf(before) : []);
  const now = new Set(await grantsOf(after));
  return { added: [...now].filter((each) => !old.has(each)), removed: [...old].filter((each) => !now.has(each)) };
}
