import type { EventEmitter } from "node:events";
import { basename, dirname, join } from "node:path";
import type { ProjectView, SiteSettings, Vote } from "../../schemas/index.ts";
import type { Caller, User } from "../access/caller.ts";
import { type Policy, SITE_PROJECT } from "../access/policy.ts";
import { remotesOf, withoutCredentials } from "../git/config-file.ts";
import { Repository } from "../git/repository.ts";
import { JointIntents } from "../store/joint-intents.ts";
import { type Entry, firstEntryOf } from "../store/journal.ts";
import { targetOf } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { viewOf } from "../store/notes.ts";
import { OpenReviews } from "../store/open-reviews.ts";
import { readReview } from "../store/reviews.ts";
import { Store } from "../store/store.ts";
import { reviewPath } from "../text/paths.ts";
import type { Accounts } from "./accounts.ts";
import type { Extensions } from "./extensions.ts";
import { namesOfCopy, type Renames } from "./former-names.ts";
import type { SiteNumbers } from "./numbers.ts";
import type { Secrets } from "./secrets.ts";
import { readListing, SITE_REF } from "./settings.ts";

/** How much a vote weighs: whether its voter may accept, and what rules can call them. */
export interface Standing {
  binding: boolean;
  subjects: Set<string>;
}

/** A project that can be read: on its site, in a mirror or in a clone. */
export interface ReadableProject {
  readonly name: string;
  readonly repo: Repository;
  description(): Promise<string>;
  /** Undefined unless it has been renamed. */
  formerNames(): Promise<string[] | undefined>;
  standing(vote: Pick<Vote, "user" | "binding" | "groups">, ref: string): Promise<Standing>;
  /** Undefined where the site's address is not known. */
  reviewUrl(number: number): string | undefined;
  /** Absent in a mirror or a clone. */
  readonly site?: ProjectSite;
  /** In a copy: where it was cloned from, without credentials. */
  readonly origin?: string;
  /** In a clone: one of the origin's refs, which it may keep under another name. */
  ref?(name: string): string | null;
  /** In a clone: the folder of refs in which it keeps the origin's branches, with its last slash. */
  readonly branchFolder?: string;
  /** In an audit: the names that the project has had, one of which a signature must be for. */
  readonly signedNames?: string[];
  /** Where trial landings are kept, for a process too short to keep them in memory. */
  readonly memo?: { remember<T>(key: string, compute: () => Promise<T>): Promise<T> };
}

export function recordOf({ repo, ref }: Pick<ReadableProject, "repo" | "ref">): RecordView {
  return { repo, ref: ref ?? viewOf(repo).ref, review: (number) => readReview(repo, number) };
}

export function defaultBranch({ repo }: Pick<ReadableProject, "repo">): string {
  return targetOf(repo.refs.target("HEAD") ?? "refs/heads/main");
}

/** What a mirror needs to find its copy of a renamed project. */
export async function renameOf(project: ReadableProject): Promise<Pick<ProjectView, "formerNames" | "firstEntry">> {
  const formerNames = await project.formerNames();
  return formerNames ? { formerNames, firstEntry: await firstEntryOf(project.repo) } : {};
}

export async function projectView(project: ReadableProject): Promise<ProjectView> {
  const { name } = project;
  const description = await project.description();
  return { name, description, defaultBranch: defaultBranch(project), ...(await renameOf(project)) };
}

/** A mirror or a clone. It has no rules, so votes weigh what they did when they were cast. */
export async function openCopy(path: string, name?: string): Promise<ReadableProject> {
  return copyOf(await Repository.open(path), name);
}

export function copyOf(repo: Repository, name?: string): ReadableProject {
  const url = remotesOf(repo.gitDir).get("origin")?.url ?? "";
  const folder = basename(basename(repo.gitDir) === ".git" ? dirname(repo.gitDir) : repo.gitDir);
  return {
    name: name ?? folder.replace(/\.git$/, ""),
    repo,
    origin: /^(https?|ssh|git):\/\/|^[\w.@-]+:(?!\/\/)/.test(url) ? withoutCredentials(url) : undefined,
    description: async () => "",
    formerNames: async () => {
      const names = namesOfCopy(repo);
      return names.length > 1 ? names.slice(0, -1) : undefined;
    },
    standing: async ({ user, binding, groups = [] }) => ({
      binding,
      // A name with a colon, such as an imported one, belongs to no account.
      subjects: new Set(
        user.includes(":") ? [] : ["everyone", "signed-in", `user:${user}`, ...groups.map((group) => `group:${group}`)],
      ),
    }),
    reviewUrl: () => undefined,
  };
}

/** What one part of a process tells the others. */
export interface SiteEvents {
  entry: [Project, Entry];
  /** A user has added a remote. */
  remote: [user: string];
  deleted: [project: string];
  /** The outbox has a new job. */
  enqueued: [];
}

/** What a project, and the actions on it, need of their site. */
export interface ProjectSite {
  readonly dir: string;
  readonly url: string;
  readonly settings: SiteSettings;
  readonly accounts: Accounts;
  readonly secrets: Secrets;
  readonly extensions: Extensions;
  readonly numbers: SiteNumbers;
  readonly siteProject: Project;
  readonly events: EventEmitter<SiteEvents>;
  repoPath(project: string): string;
  projectNames(): Promise<string[]>;
  findProject(name: string): Promise<Project | undefined>;
  /** What a caller may not view is refused in the same words as what does not exist. */
  project(name: string, caller: Caller): Promise<Project>;
  policy(): Promise<Policy>;
  renames(): Promise<Renames>;
  user(name: string): Promise<User | undefined>;
}

export const openReviewsPath = ({ dir }: ProjectSite, project: string): string =>
  join(dir, "index", "open", `${project}.git.db`);

export const jointIntentsOf = ({ dir }: Pick<ProjectSite, "dir">): JointIntents =>
  new JointIntents(join(dir, "repos", ".together"));

/** A project on its site. */
export class Project implements ReadableProject {
  readonly repo: Repository;
  readonly store: Store;
  private lookup: OpenReviews | undefined;

  constructor(
    readonly site: ProjectSite,
    readonly name: string,
  ) {
    this.repo = new Repository(site.repoPath(name));
    this.store = new Store(
      this.repo,
      () => site.secrets.signingKey(),
      jointIntentsOf(site),
      (entry) => site.events.emit("entry", this, entry),
    );
  }

  get openReviews(): OpenReviews {
    return (this.lookup ??= new OpenReviews(this.repo, openReviewsPath(this.site, this.name)));
  }

  async description(): Promise<string> {
    if (this.name === SITE_PROJECT) return "Rights, groups and the list of projects";
    const { repo } = this.site.siteProject;
    return (await readListing(repo, repo.refs.read(SITE_REF), this.name)).description ?? "";
  }

  async formerNames(): Promise<string[] | undefined> {
    return (await this.site.renames()).get(this.name);
  }

  async isArchived(): Promise<boolean> {
    const { repo } = this.site.siteProject;
    return (
      this.name !== SITE_PROJECT && (await readListing(repo, repo.refs.read(SITE_REF), this.name)).archived === true
    );
  }

  /** A vote weighs nothing once its voter is disabled or may not view the project, and an imported one never does. */
  async standing({ user }: Pick<Vote, "user">, ref: string): Promise<Standing> {
    const voter = await this.site.user(user);
    if (!voter?.may("view", this.name)) return { binding: false, subjects: new Set() };
    return { binding: voter.may("accept", this.name, ref), subjects: voter.subjects ?? new Set() };
  }

  reviewUrl(number: number): string {
    return this.site.url + reviewPath(this.name, number);
  }

  close(): void {
    this.lookup?.close();
    this.lookup = undefined;
    this.repo.close();
  }
}
