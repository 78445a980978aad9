import { EventEmitter } from "node:events";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { isSiteSettings, type SiteSettings } from "../../schemas/index.ts";
import { type Caller, callerOf, noSuchProject, type User } from "../access/caller.ts";
import { type Policy, SITE_PROJECT } from "../access/policy.ts";
import { isolateGit } from "../git/environment.ts";
import { folderIdentity, Repository } from "../git/repository.ts";
import { findEntry } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { readDocument } from "../text/document.ts";
import type { Mistake } from "../text/schema-errors.ts";
import { Accounts, actorOf } from "./accounts.ts";
import { Bus } from "./bus.ts";
import { Extensions } from "./extensions.ts";
import { settleRepositories } from "./finish-rename.ts";
import { bearerOf, readRenames, type Renames } from "./former-names.ts";
import { Identities } from "./identities.ts";
import { Tokens } from "./tokens.ts";
import { limitToScopes } from "../access/scopes.ts";
import { isProjectName } from "./names.ts";
import { SiteNumbers } from "./numbers.ts";
import { Project, type SiteEvents } from "./project.ts";
import { adoptPending, createRepository } from "./repositories.ts";
import { Secrets } from "./secrets.ts";
import { listedProjects, listingPath, readListing, readPolicy, SITE_REF } from "./settings.ts";

function urlMistake({ url = "" }: SiteSettings): Mistake | undefined {
  if (!/^https?:\/\/[^/]*\/./.test(url)) return undefined;
  const hint = "give Gareth a host name of its own, such as https://review.example.org";
  return { path: ["url"], cause: "url has a path, but Gareth cannot be served below one", hint };
}

/** A site folder. Any number of processes may have it open. */
export class Site {
  readonly accounts: Accounts;
  readonly secrets: Secrets;
  readonly tokens: Tokens;
  readonly identities: Identities;
  readonly numbers: SiteNumbers;
  readonly extensions = new Extensions();
  readonly bus = new Bus();
  readonly siteProject: Project;
  /** Tells of this process's own transactions. Those of others show only in the journals. */
  readonly events = new EventEmitter<SiteEvents>();
  private readonly projects = new Map<string, { project: Project; folder: string | undefined }>();
  private renamed: { commit: string | null; renames: Promise<Renames> } | undefined;
  private rules: { commit: string | null; policy: Policy } | undefined;
  /** Where this process listens, if it is a server. */
  listening: string | undefined;
  sshPort: number | undefined;

  constructor(
    readonly dir: string,
    readonly settings: SiteSettings,
  ) {
    isolateGit();
    this.accounts = new Accounts(new Repository(join(dir, "accounts.git")));
    this.secrets = new Secrets(join(dir, "secrets"));
    this.tokens = new Tokens(this.secrets);
    this.identities = new Identities(this.secrets);
    this.numbers = new SiteNumbers(dir, async () => {
      const projects = await Promise.all((await this.projectNames()).map((name) => this.findProject(name)));
      return projects.flatMap((project) => project?.repo ?? []);
    });
    this.siteProject = new Project(this, SITE_PROJECT);
  }

  static async open(dir: string): Promise<Site> {
    const file = join(dir, "site.yaml");
    if (!existsSync(file))
      throw new Refusal(
        "not-found",
        `${dir} is not a Gareth site: it has no site.yaml`,
        `gareth init ${dir} makes one`,
      );
    const settings = await readDocument(readFileSync(file), {
      file: "site.yaml",
      code: "invalid-settings",
      validator: isSiteSettings,
      check: urlMistake,
    });
    return new Site(realpathSync(dir), settings);
  }

  /** The file where a server notes its address, for hooks that run outside it. */
  get addressFile(): string {
    return join(this.dir, "index", "address");
  }

  /** Without a final slash. Empty when the site has no `url` and has never been served. */
  get url(): string {
    const known = this.settings.url?.replace(/\/$/, "") ?? this.listening;
    return known ?? (existsSync(this.addressFile) ? readFileSync(this.addressFile, "utf8") : "");
  }

  /** Whether a channel that is on by default has been left on. */
  hasChannel(name: string): boolean {
    return this.settings.plugins?.[name]?.enabled !== false;
  }

  repoPath(project: string): string {
    return join(this.dir, "repos", `${project}.git`);
  }

  /** The rules as they are now. */
  async policy(): Promise<Policy> {
    const { repo } = this.siteProject;
    const commit = repo.refs.read(SITE_REF);
    if (this.rules?.commit === commit) return this.rules.policy;
    const policy = await readPolicy(repo, commit);
    this.rules = { commit, policy };
    return policy;
  }

  async visitor(): Promise<Caller> {
    return callerOf(await this.policy(), null);
  }

  /** Undefined when there is no such account, or it is disabled. */
  async user(name: string): Promise<User | undefined> {
    const [profile, policy] = await Promise.all([this.accounts.find(name), this.policy()]);
    if (!profile || profile.disabled) return undefined;
    return callerOf(policy, actorOf(profile), await this.extensions.groupsOf(profile, policy.groups));
  }

  /** The user of a token, with no more rights than its scopes leave. */
  async userOfToken(secret: string): Promise<User | undefined> {
    const token = this.tokens.find(secret);
    const user = token && (await this.user(token.user));
    return user && token.scopes ? limitToScopes(user, await this.visitor(), token.scopes) : user;
  }

  async projectNames(): Promise<string[]> {
    const { repo } = this.siteProject;
    return [...new Set([SITE_PROJECT, ...(await listedProjects(repo, repo.refs.read(SITE_REF))).keys()])].sort();
  }

  async isListed(name: string): Promise<boolean> {
    const { repo } = this.siteProject;
    if (name === SITE_PROJECT) return true;
    return isProjectName(name) && !!(await findEntry(repo, repo.refs.read(SITE_REF), listingPath(name)));
  }

  /** A project exists once the site project lists it. Its repository is made on first use. */
  async findProject(name: string): Promise<Project | undefined> {
    if (name === SITE_PROJECT) return this.siteProject;
    if (!(await this.isListed(name))) return undefined;
    const folder = folderIdentity(this.repoPath(name));
    if (!folder) return this.provideRepository(name).then(() => this.findProject(name));
    const known = this.projects.get(name);
    // The name has passed to another repository, perhaps in another process. What was open is the earlier one's.
    if (known && known.folder !== folder) known.project.close();
    const project = known?.project ?? new Project(this, name);
    this.projects.set(name, { project, folder });
    return project;
  }

  private async provideRepository(name: string): Promise<void> {
    await settleRepositories(this);
    if (existsSync(this.repoPath(name)) || !(await this.isListed(name))) return;
    const { repo } = this.siteProject;
    const { pending } = await readListing(repo, repo.refs.read(SITE_REF), name);
    if (!pending || !adoptPending(this, name, pending)) await createRepository(this, name);
  }

  renames(): Promise<Renames> {
    const { repo } = this.siteProject;
    const commit = repo.refs.read(SITE_REF);
    if (this.renamed?.commit !== commit) {
      this.renamed = { commit, renames: readRenames(repo, commit) };
      this.renamed.renames.catch(() => (this.renamed = undefined));
    }
    return this.renamed.renames;
  }

  /** The present name of the project that had this one, if no project has it now and the caller may view that one. */
  async renamedTo(former: string, caller: Caller): Promise<string | undefined> {
    if (!isProjectName(former) || (await this.isListed(former))) return undefined;
    const name = bearerOf(await this.renames(), former);
    return name && caller.may("view", name) ? name : undefined;
  }

  /** It follows a former name. What a caller may not view is refused in the same words as what does not exist. */
  async project(asked: string, caller: Caller): Promise<Project> {
    const name = (await this.renamedTo(asked, caller)) ?? asked;
    const project = caller.may("view", name) ? await this.findProject(name) : undefined;
    if (!project) throw noSuchProject(asked);
    return project;
  }

  close(): void {
    this.siteProject.close();
    for (const { project } of this.projects.values()) project.close();
    this.accounts.repo.close();
    this.numbers.close();
    this.secrets.close();
  }
}
