import { join } from "node:path";
import { type Actor, isProfile, type Profile } from "../../schemas/index.ts";
import { identity, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, fileEntry, readFile, treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { parseStored, storedJson } from "../store/json.ts";
import { WriteLock } from "../store/lock.ts";
import { isUserName, requireUserName } from "./names.ts";

const userRef = (user: string): string => `refs/users/${user}`;

export const actorOf = ({ user, name, email }: Profile): Actor => ({ user, name, email });

/** The accounts repository: one ref for each user, whose tree holds profile.json. */
export class Accounts {
  private readonly lock: WriteLock;

  constructor(readonly repo: Repository) {
    this.lock = new WriteLock(join(repo.gitDir, "gareth.lock"));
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
    const refs = [...(await this.repo.refs.list("refs/users")).keys()];
    return (await Promise.all(refs.map((ref) => this.find(ref.slice(userRef("").length))))).filter((each) => !!each);
  }

  async findByNameOrEmail(text: string): Promise<Profile | undefined> {
    const named = await this.find(text);
    if (named || !text.includes("@")) return named;
    return (await this.all()).find(({ email }) => email.toLowerCase() === text.toLowerCase());
  }

  async create(person: Actor): Promise<Profile> {
    const user = person.user.toLowerCase();
    requireUserName(user);
    if (!/^[^\s<>@\p{Cc}]+@[^\s<>@\p{Cc}]+$/u.test(person.email))
      throw new Refusal("invalid-name", `"${person.email}" is not an e-mail address`);
    if (/[<>\p{Cc}]/u.test(person.name))
      throw new Refusal("invalid-name", "a real name cannot hold <, > or control characters");
    const profile: Profile = { v: 1, ...person, user, createdAt: new Date().toISOString() };
    await this.change(user, "Create the account", async () => {
      if (await this.find(user))
        throw new Refusal("already-exists", `the user ${user} exists`, `gareth user token ${user} makes a new token`);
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
    });
  }
}
