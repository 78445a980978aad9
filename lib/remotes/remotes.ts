import { randomBytes } from "node:crypto";
import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { NewRemote, RemoteBranch } from "../../schemas/index.ts";
import { requireRight, type User } from "../access/caller.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { seal, unseal } from "../site/sealing.ts";
import { newSecret } from "../site/secrets.ts";
import type { Site } from "../site/site.ts";
import type { Database } from "../store/sqlite.ts";
import { gitPath } from "../text/paths.ts";
import { createFork } from "./forks.ts";
import { isSsh, requireReachable } from "./reach.ts";
import { newSshKey } from "./ssh-key.ts";

export interface Remote {
  id: string;
  user: string;
  project: string;
  /** Empty for a fork on the site. */
  url: string;
  minutes: number;
  automatic: boolean;
  publicKey?: string;
  /** Those of the token that added it. */
  scopes?: string[];
  /** Its `Credentials`, encrypted. */
  sealed: string;
  triedAt?: string;
  error?: string;
  /** Fetches that failed in a row. */
  failures?: number;
  branches: RemoteBranch[];
}

export interface Credentials {
  webhookSecret: string;
  token?: string;
  privateKey?: string;
}

export const noSuchRemote = (): Refusal =>
  new Refusal("not-found", "you have no such remote", "your remotes are at /user/settings/remotes");

/** When the timer next fetches it. One that keeps failing is tried ever less often, down to once a day. */
function dueOf({ minutes, triedAt, failures = 0 }: Remote): number | null {
  const wait = Math.max(minutes, Math.min(minutes * 2 ** failures, 24 * 60));
  return minutes === 0 ? null : (triedAt ? Date.parse(triedAt) : Date.now()) + wait * 60_000;
}

/** The repositories that people contribute from. They are listed in the secrets file, since their addresses are private. */
export class Remotes {
  constructor(private readonly site: Site) {}

  private get db(): Database {
    return this.site.secrets.db;
  }

  private where(condition: string, ...values: unknown[]): Remote[] {
    const rows = this.db.all<{ remote: string }>(`SELECT remote FROM remotes WHERE ${condition}`, ...values);
    return rows.map(({ remote }) => JSON.parse(remote) as Remote);
  }

  find(id: string): Remote | undefined {
    return this.where("id = ?", id)[0];
  }

  at(user: string, project: string, url: string): Remote | undefined {
    return this.where("user = ? AND project = ? AND url = ?", user, project, url)[0];
  }

  of(user: string): Remote[] {
    return this.where("user = ? ORDER BY project, url", user);
  }

  due(): Remote[] {
    return this.where("due <= ? ORDER BY due LIMIT 100", Date.now());
  }

  credentials({ sealed }: Remote): Credentials {
    return JSON.parse(unseal(this.site.dir, sealed)) as Credentials;
  }

  /** Where its fetched commits wait, outside the project. It can be fetched again, so it is part of the index. */
  holdingPath({ id }: Remote): string {
    return join(this.site.dir, "index", "remotes", `${id}.git`);
  }

  forkPath({ id }: Remote): string {
    return join(this.site.dir, "forks", `${id}.git`);
  }

  knownHostsPath({ id }: Remote): string {
    return join(this.site.dir, "secrets", `known-hosts-${id}`);
  }

  /** The addresses that its user gives to git and to their host. */
  addresses({ id, user, project, url }: Remote, origin = this.site.url): { url: string; webhook: string } {
    return { url: url || `${origin}/~${user}${gitPath(project)}`, webhook: `${origin}/api/1/remotes/${id}/hook` };
  }

  async add(caller: User, request: NewRemote): Promise<Remote> {
    const { site } = this;
    const { fork = false, minutes = fork ? 0 : 60, automatic = true } = request;
    const user = caller.actor.user;
    const url = request.url?.trim() ?? "";
    const token = request.token?.trim() || undefined;
    const project = await site.project(request.project, caller);
    requireRight(caller, "submit", project.name);
    if (fork === (url !== "")) throw new Refusal("invalid-request", "a remote needs either a url or fork", "give one");
    if (!fork) await requireReachable(site, { url, token });
    const requireRoom = (): void => {
      if (this.at(user, project.name, url))
        throw new Refusal("already-exists", `you already have this remote for ${project.name}`, "fetch that one");
      if (this.of(user).length >= LIMITS.remotesPerUser)
        throw new Refusal("too-large", `you have reached the limit of ${LIMITS.remotesPerUser} remotes`, "remove one");
    };
    requireRoom();
    const { publicKey, privateKey } = isSsh(url) ? newSshKey() : { publicKey: undefined, privateKey: undefined };
    const sealed = seal(site.dir, JSON.stringify({ webhookSecret: newSecret("hook"), token, privateKey }));
    const id = randomBytes(12).toString("hex");
    const scopes = caller.tokenScopes;
    const remote = {
      id,
      user,
      project: project.name,
      url,
      minutes,
      automatic,
      publicKey,
      scopes,
      sealed,
      branches: [],
    };
    try {
      if (fork) await createFork(project, this.forkPath(remote));
      requireRoom();
    } catch (error) {
      this.remove(remote);
      throw error;
    }
    const row = [id, user, project.name, url, dueOf(remote), JSON.stringify(remote)];
    this.db.run("INSERT INTO remotes VALUES (?, ?, ?, ?, ?, ?)", ...row);
    site.events.emit("remote", user);
    return remote;
  }

  /** Does nothing to one that has been removed. */
  update(id: string, changes: Partial<Remote>): void {
    const before = this.find(id);
    const remote = before && { ...before, ...changes };
    if (remote)
      this.db.run("UPDATE remotes SET due = ?, remote = ? WHERE id = ?", dueOf(remote), JSON.stringify(remote), id);
  }

  async setToken(remote: Remote, token: string): Promise<void> {
    await requireReachable(this.site, { url: remote.url, token });
    this.update(remote.id, { sealed: seal(this.site.dir, JSON.stringify({ ...this.credentials(remote), token })) });
  }

  /** A later project of the same name must not inherit them. Forks go where the project went. */
  removeAllFor(project: string): void {
    for (const remote of this.where("project = ?", project)) {
      const fork = this.forkPath(remote);
      const kept = `${Date.now()}-fork-${remote.user}-${remote.id}.git`;
      if (existsSync(fork)) renameSync(fork, join(this.site.dir, "deleted", kept));
      this.remove(remote);
    }
  }

  remove(remote: Remote): void {
    this.db.run("DELETE FROM remotes WHERE id = ?", remote.id);
    for (const path of [this.holdingPath(remote), this.forkPath(remote), this.knownHostsPath(remote)])
      rmSync(path, { recursive: true, force: true });
  }
}
