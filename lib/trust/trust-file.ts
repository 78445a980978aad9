// trust.yaml: whose keys a project trusts, and who may change that.
import { isTrustSettings, type TrustedPerson, type TrustSettings } from "../../schemas/index.ts";
import { namesAny, normalSubject } from "../access/policy.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { settingsFile } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import type { RefView } from "../store/notes.ts";
import type { Mistake } from "../text/schema-errors.ts";
import { closest, plural } from "../text/wording.ts";
import { fingerprintOf } from "./keys.ts";

export const TRUST_FILE = "trust.yaml";

/** Names of users and groups are in lower case. */
export interface Trust {
  projects: string[] | undefined;
  root: string[];
  threshold: number;
  pushers: string[] | undefined;
  people: Map<string, Required<TrustedPerson>>;
}

const lower = (names: string[] = []): string[] => names.map((name) => name.trim().toLowerCase());

function trustOf({ project, root, pushers, people }: TrustSettings): Trust {
  const persons = Object.entries(people).map(
    ([user, { keys, groups, emails }]) =>
      [user.toLowerCase(), { keys, groups: lower(groups), emails: lower(emails) }] as const,
  );
  return {
    projects: project,
    root: lower(root.people),
    threshold: root.threshold ?? 1,
    pushers,
    people: new Map(persons),
  };
}

export const groupsIn = ({ people }: Trust): string[] => [
  ...new Set([...people.values()].flatMap(({ groups }) => groups)),
];

/** What rules can call someone by this file alone. */
export function subjectsIn({ people }: Trust, user: string): Set<string> {
  const groups = people.get(user)?.groups ?? [];
  return new Set(["everyone", "signed-in", `user:${user}`, ...groups.map((group) => `group:${group}`)]);
}

/** Whether one signature of theirs is enough to move a branch. */
export const isPusher = (trust: Trust, user: string): boolean =>
  trust.pushers === undefined || namesAny(trust.pushers, subjectsIn(trust, user));

async function keyMistake({ people }: TrustSettings): Promise<Mistake | undefined> {
  const holders = new Map<string, string>();
  for (const [user, { keys }] of Object.entries(people)) {
    for (const [at, key] of keys.entries()) {
      const path = ["people", user, "keys", String(at)];
      if (key.includes("PRIVATE KEY"))
        return {
          path,
          cause: "this is a private key",
          hint: "give its public half, and replace the key if this file was shared",
        };
      const id = await fingerprintOf(key);
      const hint = "give the line of an Ed25519, ECDSA or RSA .pub file, or after | the output of gpg --armor --export";
      if (!id) return { path, cause: "this is no SSH or OpenPGP public key", hint };
      const holder = holders.get(id) ?? user;
      if (holder !== user)
        return { path, cause: `${holder} has this key too`, hint: "one key must not count as two people" };
      holders.set(id, user);
    }
  }
  return undefined;
}

function unknown(path: string[], what: string, name: string, known: string[]): Mistake {
  const meant = closest(name, known);
  return { path, cause: `people has no ${what} "${name}"`, hint: meant ? `did you mean "${meant}"?` : "add it there" };
}

function rootMistake({ root, threshold, people }: Trust): Mistake | undefined {
  for (const [at, user] of root.entries()) {
    const path = ["root", "people", String(at)];
    if (!people.has(user)) return unknown(path, "user", user, [...people.keys()]);
    if (root.indexOf(user) < at) return { path, cause: `the root has ${user} twice`, hint: "name each person once" };
  }
  const able = root.filter((user) => people.get(user)!.keys.length > 0).length;
  if (threshold <= able) return undefined;
  const cause = `the threshold is ${threshold}, but the root has ${plural(able, "member")} with a key`;
  return {
    path: ["root", "threshold"],
    cause,
    hint: "no one could ever change this file again; lower it, or add keys",
  };
}

function pusherMistake(trust: Trust): Mistake | undefined {
  const known = { user: [...trust.people.keys()], group: groupsIn(trust) };
  for (const [at, typed] of (trust.pushers ?? []).entries()) {
    const path = ["pushers", String(at)];
    const [, kind, name = ""] = /^(user|group):(.+)/.exec(normalSubject(typed)) ?? [];
    if (kind !== "user" && kind !== "group")
      return { path, cause: `"${typed}" names no one`, hint: "write user:NAME or group:NAME" };
    if (!known[kind].includes(name)) return unknown(path, kind, name, known[kind]);
  }
  return undefined;
}

async function mistakeIn(settings: TrustSettings): Promise<Mistake | undefined> {
  const users = Object.keys(settings.people);
  const seen = new Set<string>();
  const twice = users.find((user) => seen.size === seen.add(user.toLowerCase()).size);
  if (twice)
    return { path: ["people", twice], cause: `${twice} is here twice`, hint: "letter case makes no other user" };
  if (settings.root.threshold === undefined && settings.root.people.length > 1)
    return { path: ["root"], cause: "the root has no threshold", hint: "say how many of its people must sign" };
  const trust = trustOf(settings);
  return (await keyMistake(settings)) ?? rootMistake(trust) ?? pusherMistake(trust);
}

export async function parseTrust(bytes: Buffer, file = TRUST_FILE): Promise<Trust> {
  const { readDocument } = await import("../text/document.ts");
  return trustOf(
    await readDocument(bytes, { file, code: "invalid-settings", validator: isTrustSettings, check: mistakeIn }),
  );
}

const parsed = new Lru<Trust>(200);

/** Undefined when the commit has no such file. */
export async function readTrustFile(repo: Repository, commit: string | null): Promise<Trust | undefined> {
  const entry = await findEntry(repo, commit, TRUST_FILE);
  const read = async (): Promise<Trust> => parseTrust((await settingsFile(repo, commit, TRUST_FILE))!);
  return entry && parsed.remember(`${entry.mode} ${entry.oid}`, read);
}

/** A file that is not sound trusts no one, and can be replaced as if it were not there. */
export const soundTrustFile = (repo: Repository, commit: string | null): Promise<Trust | undefined> =>
  readTrustFile(repo, commit).catch((error: unknown) =>
    error instanceof Refusal && error.code !== "damaged" ? undefined : Promise.reject(error as Error),
  );

/** The keys that count for a move of a ref to `head`: those in force, or for the first trust.yaml its own. */
export async function trustFor(view: RefView, ref: string, head: string | null): Promise<Trust | undefined> {
  const inForce = await soundTrustFile(view.repo, view.ref(CONFIG_REF));
  return inForce ?? (ref === CONFIG_REF ? soundTrustFile(view.repo, head) : undefined);
}
