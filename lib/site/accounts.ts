import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Actor, isProfile, type Profile } from "../../schemas/index.ts";
import { identity, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, fileEntry, readFile, treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { parseStored, storedJson } from "../store/json.ts";
import { WriteLock } from "../store/lock.ts";
import { isUserName, requireEmail, requireRealName, requireUserName } from "./names.ts";

const LISTING_MS = 5000;

/** The files that a process keeps in memory for all users, and where it learns that one has changed. */
const STAMPS = { "profile.json": "gareth.stamp", "watching.json": "watching.stamp" };

const userRef = (user: string): string => `refs/users/${user}`;

export const actorOf = ({ user, name, email }: Profile): Actor => ({ user, name, email });

export const emailsOf = (profile: Profile): string[] => [profile.email, ...(profile.otherEmails ?? [])];

const keysOf = (profile: Profile): string[] => [
  ...emailsOf(profile).map((email) => email.toLowerCase()),
  ...(profile.keys ?? []).map((key) => `key ${key.fingerprint}`),
  ...(profile.importedAs ?? []).map((name) => `the imported person ${name}`),
];

interface Directory {
  all: Profile[];
  byKey: Map<string, Profile>;
}

/** The accounts repository: one ref for each user, whose tree holds profile.json. */
export class Accounts {
  private readonly lock: WriteLock;
  private listing: { at: number; people: Promise<Actor[]> } | undefined;
  private cached: { stamp: string; directory: Promise<Directory> } | undefined;

  constructor(readonly repo: Repository) {
    this.lock = new WriteLock(join(repo.gitDir, "gareth.lock"));
  }

  /** Everyone, as of a few seconds ago at most. Listing all accounts starts git, and a search box asks at each key. */
  recentPeople(): Promise<Actor[]> {
    if (!this.listing || Date.now() - this.listing.at > LISTING_MS)
      this.listing = { at: Date.now(), people: this.all().then((profiles) => profiles.map(actorOf)) };
    return this.listing.people;
  }

  /** User names are compared without letter case. */
  async find(user: string): Promise<Profile | undefined> {
    const name = user.toLowerCase();
    const commit = isUserName(name) ? this.repo.refs.read(userRef(name)) : null;
    return commit
      ? parseStored(await readFile(this.repo, commit, "profile.json"), isProfile, `the profile of ${name}`)
      : undefined;
  }

  async all(): Promise<Profile[]> {
    return (await this.directory()).all;
  }

  async findByEmail(email: string): Promise<Profile | undefined> {
    return (await this.directory()).byKey.get(email.toLowerCase());
  }

  async findByFingerprint(fingerprint: string): Promise<Profile | undefined> {
    return (await this.directory()).byKey.get(`key ${fingerprint}`);
  }

  async findByNameOrEmail(text: string): Promise<Profile | undefined> {
    return (await this.find(text)) ?? (text.includes("@") ? this.findByEmail(text) : undefined);
  }

  /** Changes a profile. No two accounts can hold one e-mail address, key or imported person. */
  update(user: string, message: string, edit: (profile: Profile) => Partial<Profile>): Promise<void> {
    return this.change(user, message, async () => {
      const before = await this.find(user);
      if (!before) throw new Refusal("not-found", `the site has no user "${user}"`);
      const profile = { ...before, ...edit(before) };
      await this.requireUnique(profile);
      return { "profile.json": profile };
    });
  }

  private async requireUnique(profile: Profile): Promise<void> {
    const { byKey } = await this.directory();
    const taken = keysOf(profile).find((key) => (byKey.get(key)?.user ?? profile.user) !== profile.user);
    if (taken) throw new Refusal("already-exists", `${taken} belongs to another account`, "remove it there first");
  }

  /** Changes whenever anyone's file of this name does. */
  version(file: keyof typeof STAMPS = "profile.json"): string {
    const stamp = join(this.repo.gitDir, STAMPS[file]);
    return existsSync(stamp) ? readFileSync(stamp, "utf8") : "";
  }

  /** Every profile, read again whenever any process has changed one. */
  private directory(): Promise<Directory> {
    const stamp = this.version();
    const read = async (): Promise<Directory> => {
      const refs = [...(await this.repo.refs.list("refs/users")).keys()];
      const all = (await Promise.all(refs.map((ref) => this.find(ref.slice(userRef("").length))))).filter(
        (each) => !!each,
      );
      return { all, byKey: new Map(all.flatMap((profile) => keysOf(profile).map((key) => [key, profile] as const))) };
    };
    if (this.cached?.stamp !== stamp) this.cached = { stamp, directory: read() };
    this.cached.directory.catch(() => (this.cached = undefined));
    return this.cached.directory;
  }

  async create(person: Actor): Promise<Profile> {
    const user = person.user.toLowerCase();
    requireUserName(user);
    requireEmail(person.email);
    requireRealName(person.name);
    const profile: Profile = { v: 1, ...person, user, createdAt: new Date().toISOString() };
    await this.change(user, "Create the account", async () => {
      if (await this.find(user))
        throw new Refusal("already-exists", `the user ${user} exists`, `gareth user token ${user} makes a new token`);
      await this.requireUnique(profile);
      return { "profile.json": profile };
    });
    return profile;
  }

  /** Commits JSON files to a user's ref; null removes one. `decide` runs alone among the repository's writers. */
  change(user: string, message: string, decide: () => Promise<Record<string, unknown>>): Promise<void> {
    return this.lock.hold(async () => {
      const { repo } = this;
      const old = repo.refs.read(userRef(user));
      const files = Object.entries(await decide());
      const edits = files.map(
        ([path, value]) => [path, value === null ? null : fileEntry(repo, storedJson(value))] as const,
      );
      const site = identity(SITE_IDENTITY, new Date());
      const tree = await editTree(repo, await treeOf(repo, old), edits);
      const commit = writeCommit(repo, {
        tree,
        parents: old ? [old] : [],
        author: site,
        committer: site,
        message: `${message}\n`,
      });
      await repo.objects.flush();
      await repo.refs.clearLocks([userRef(user)]);
      await repo.refs.update([{ ref: userRef(user), old, new: commit }]);
      for (const [path, stamp] of Object.entries(STAMPS))
        if (files.some(([changed]) => changed === path)) writeFileSync(join(repo.gitDir, stamp), commit);
    });
  }
}
