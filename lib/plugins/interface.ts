import type {
  Profile,
  Proposal,
  QueuedAccept,
  ReviewHeader,
  Status,
  StatusReport,
  SubmissionRequest,
  TestedCommit,
} from "../../schemas/index.ts";
import type { Logger } from "../log.ts";
import type { NotifyingContext } from "../notify/context.ts";
import type { RefusalCode } from "../refusal.ts";
import type { GitAddress } from "../remotes/reach.ts";
import type { SshKeyPair } from "../remotes/ssh-key.ts";
import type { SerialQueue } from "../serial-queue.ts";
import type { Happening } from "../site/channels.ts";
import type * as Points from "../site/extensions.ts";
import type { Conventions, Protocol, SshCommand } from "../site/protocols.ts";
import type { Link } from "../site/identities.ts";

export type * from "../site/channels.ts";
export type * from "../site/extensions.ts";
export type * from "../site/protocols.ts";
export type { Comment, Review } from "../review/review.ts";
export type { GitAddress, Link, Proposal, ReviewHeader, SerialQueue, SshKeyPair, StatusReport, TestedCommit };

/** A plugin's entry in site.yaml. Each getter refuses a value of the wrong kind, naming the plugin and the key. */
export interface PluginOptions {
  text(key: string, fallback?: string): string;
  /** Empty when the key is absent. A single value counts as a list of one. */
  list(key: string): string[];
  flag(key: string, fallback?: boolean): boolean;
  /** As written, for values with more structure. */
  raw(key: string): unknown;
}

/** JSON values that a plugin keeps. They are encrypted in the secrets file, and on disk when `set` returns. */
export interface PluginStore<T> {
  get(key: string): T | undefined;
  set(key: string, value: T): void;
  delete(key: string): void;
  /** Oldest first. */
  entries(): [string, T][];
}

/** Projects, their commits, and repositories elsewhere. What takes a user acts with that user's rights. */
export interface PluginRepositories {
  /** `options` is this plugin's entry under `plugins` in the project's review.yaml. */
  project(
    name: string,
  ): Promise<{ description: string; defaultBranch: string; isPublic: boolean; options?: Record<string, unknown> }>;
  ref(project: string, ref: string): Promise<string | null>;
  /** Their objects, by full name. */
  branchesAndTags(project: string): Promise<Map<string, string>>;
  statuses(project: string, commit: string): Promise<Record<string, Status>>;
  /** A review's place in the queue, if its accept is held. Of other projects it has those that the user may view. */
  heldAccept(user: string, project: string, review: number): Promise<QueuedAccept | undefined>;
  /** The heads of what an open review depends on in other projects, as far as the user may view them. */
  headsNeededBy(user: string, project: string, review: number): Promise<TestedCommit[]>;
  /** The commits whose statuses an entry changed. */
  testedIn(happening: Happening): Promise<string[]>;
  /** The review that landed a commit, or else an open one that holds it. */
  reviewOfCommit(project: string, commit: string): Promise<number | undefined>;
  /** The account that this identity signs in to through this plugin. If need be it is made, with no password. */
  accountFor(identity: Points.OutsideIdentity): Promise<string>;

  /**
   * As a push to refs/for/. With `from`, that ref is fetched first. Resolves to the review's number, also where an open
   * review of that name and target has the head already.
   */
  submit(
    user: string,
    project: string,
    submission: SubmissionRequest,
    from?: GitAddress & { ref: string },
  ): Promise<number>;
  /** These two need the right to push, and do nothing the second time. A merge that conflicts is refused. */
  tag(user: string, project: string, tag: { name: string; commit: string; message: string }): Promise<void>;
  merge(user: string, project: string, merge: { branch: string; commit: string; message: string }): Promise<void>;
  /**
   * Pushes a project's refs elsewhere, past the guard on outgoing requests. What the host refuses as too large goes in
   * parts. `large` says that it may well be, and so is measured before it is tried.
   */
  push(project: string, to: GitAddress, refspecs: string[], options?: { large?: boolean }): Promise<void>;
  newSshKey(): SshKeyPair;

  remotes(user: string): { id: string; url: string; webhook: { url: string; secret: string } }[];
  onRemoteAdded(listener: (user: string) => void): void;
  /** Has a review follow a branch of a user's remote, which is added if they lack it. */
  followBranch(
    user: string,
    project: string,
    url: string,
    branch: { name: string; head: string; review: number },
  ): Promise<void>;
}

/** All that a plugin may rely on. The plugins in this folder use nothing else. */
export interface PluginContext extends PluginRepositories, NotifyingContext {
  /** Its key in site.yaml. It also names its sign-in source, group type, channel and routes. */
  name: string;
  options: PluginOptions;
  siteUrl(): string;

  addSignInSource(source: Points.SignInSource): void;
  addGroupType(type: Points.GroupType): void;
  addAcceptGate(gate: Points.AcceptGate): void;
  addRoute(route: Points.PluginRoute): void;
  addProtocol(protocol: Protocol): void;
  addSshCommand(name: string, command: SshCommand): void;
  followConventions(conventions: Conventions): void;
  addPageSlot(name: Points.SlotName, slot: Points.Slot): void;
  addService(service: Points.Service): void;
  /** Runs in the server: at its start, every so many seconds, and when the returned function is called. Never twice at once. */
  addChore(seconds: number, work: (stopped: AbortSignal) => Promise<void>): () => void;
  /** Works on each item in turn, whichever fail, and then rejects with the first failure. */
  tryEach<T>(items: Iterable<T>, work: (item: T) => Promise<void>, stopped?: AbortSignal): Promise<void>;
  /** Runs work one piece at a time. */
  newQueue(): SerialQueue;
  /** Its messages name the plugin. */
  log: Logger;
  addBranchRule(rule: Points.BranchRule): void;
  /** One of the plugin's stores, by any name. */
  store<T>(name: string): PluginStore<T>;
  /** A test of names against globs and regular expressions, as in access.yaml. */
  patterns(patterns: string[]): (name: string) => boolean;
  /** Tells the bus, without waiting. The words of a topic are separated by dots. */
  publish(topic: string, message: object): void;

  /** A user's tie to this plugin's sign-in source. */
  linkOf(user: string): Link | undefined;
  /** Every tie to this plugin's sign-in source, or those of one user. */
  links(user?: string): Link[];
  /** For a source that comes to know someone by a better id. If that id has a tie already, the old one ends. */
  renameLink(id: string, newId: string): void;
  profile(user: string): Promise<Profile | undefined>;
  review(project: string, number: number): Promise<ReviewHeader>;
  /** The id of the first comment that the proposal with this `id` added to a review. */
  commentFrom(project: string, review: number, proposal: string): Promise<string | undefined>;
  /** These act in a user's name, with that user's rights. */
  propose(user: string, project: string, review: number, proposal: Proposal): Promise<void>;
  reportStatus(user: string, project: string, commit: string, status: StatusReport): Promise<void>;

  /** A test of whether an address is among these addresses and ranges. */
  addresses(ranges: string[]): (address: string) => boolean;
  /** An error to throw, which reaches the person with its hint. */
  refusal(code: RefusalCode, cause: string, hint?: string): Error;
  /** Whether the site refused something for a reason that trying again will not cure. */
  isFinal(error: unknown): error is Error & { code: RefusalCode };
}

/** A plugin module's default export. It runs in every process that opens the site, hooks included, so it only registers. */
export type Plugin = (context: PluginContext) => void | Promise<void>;
