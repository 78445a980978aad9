// What a plugin needs in order to answer another system's clients.
import type {
  Actor,
  Blocker,
  Proposal,
  ProposedComment,
  RefChange,
  Revision,
  Right,
  Status,
  Vote,
} from "../../schemas/index.ts";
import type { Commit } from "../git/commits.ts";
import type { Change } from "../git/tree-diff.ts";
import type { Review } from "../review/review.ts";
import type { Condition } from "../text/query.ts";

/** Other systems' ways, which a plugin can have the whole site follow. */
export interface Conventions {
  /** New reviews draw their numbers from one counter for the whole site. */
  siteWideNumbers?: boolean;
  /** A push of commits that each have a `Change-Id` of their own opens a review for each. */
  reviewPerChangeId?: boolean;
  /** The push option `label=Verified+1` reports a status. */
  labelsAreStatuses?: boolean;
  /** A revision can also be fetched as `refs/changes/<NN>/<N>/<R>`. */
  changeRefs?: boolean;
  /** Git may put `/a` before a project's name. */
  gitUnderA?: boolean;
}

/** One project, for a caller who may view it. */
export interface ProjectHandle {
  name: string;
  may(right: Right, target?: string): boolean;
  description(): Promise<string>;
  defaultBranch(): string;
  /** Their commits, by full name. */
  branches(): Promise<Map<string, string>>;
  requiredChecks(target: string): Promise<string[]>;
  commit(id: string): Promise<Commit & { changeId: string | undefined }>;
  statuses(commit: string): Promise<Record<string, Status>>;
  /** With line counts. Default: since the revision's bases. */
  changes(revision: Revision, since?: string): Promise<Change[]>;
  /** Whether git cannot merge the two commits. */
  conflict(one: string, other: string): Promise<boolean>;

  /** The object is shared, and must not be changed. A review that was hidden as spam is refused. */
  review(number: number): Promise<Review>;
  reviewUrl(number: number): string;
  /** Its name, unless that was made from its title. */
  givenName(review: Review): string | undefined;
  /** Each says whether it counts. */
  votes(review: Review): Promise<Vote[]>;
  /** Whether someone may accept on a branch, or can meet one of its requirements for +2. */
  isApprover(user: string, target: string): Promise<boolean>;
  /** The same votes, and why it cannot land. This tries the landing. */
  assess(review: Review): Promise<{ blockers: Blocker[]; votes: Vote[] }>;
  /** A review and the open ones that would land with it, in the projects that the caller may view. */
  withNeeded(review: Review): Promise<{ project: ProjectHandle; review: Review }[]>;
  /** The reviews that depend on a review, or that have a commit in some revision. */
  reviewsWith(key: "depends" | "commit", value: string): Promise<Review[]>;
  hasPlace(review: Review, revision: Revision, comment: ProposedComment & { path: string }): Promise<boolean>;
  /** Checks the proposal's shape, the caller's rights and the token's scopes, as on every way in. */
  propose(number: number, proposal: Proposal): Promise<{ messages: string[] }>;
}

/** What one journal entry did. */
export interface News {
  project: ProjectHandle;
  at: string;
  actor: Actor;
  /** Each review as it is now, and the positions in its `events` of those that the entry added. */
  reviews: { review: Review; from: number; to: number }[];
  /** Branches, tags and refs/meta/config. */
  refs: RefChange[];
  statuses: { commit: string; context: string; before: Status | undefined; now: Status }[];
}

/** The site as one caller may see and change it. Nothing here goes beyond their rights and their token's scopes. */
export interface CallerView {
  /** Null for a visitor. */
  actor: Actor | null;
  hasScope(scope: string): boolean;
  /** The site's address. */
  origin: string;
  sshPort: number | undefined;
  projects(): Promise<ProjectHandle[]>;
  /** It follows a former name. */
  project(name: string): Promise<ProjectHandle>;
  /** The projects that have a review with this number. */
  withNumber(number: number): Promise<ProjectHandle[]>;
  /** The project that the caller last fetched, pushed to or passed to `noteUse`. */
  lastUsed(): string | undefined;
  noteUse(project: string): void;
  /** Last updated first. Besides the search language's keys, it takes `number`, `change-id`, `name` and `message`. */
  search(conditions: Condition[], limit: number): Promise<{ project: ProjectHandle; number: number }[]>;
  /** Someone who takes part in a review, by their user name. */
  person(review: Review, user: string): Promise<Actor>;
  /** What happens from now on, imports aside. It reads the journals only as fast as it is consumed. */
  follow(until: AbortSignal): AsyncIterable<News>;
}

export interface ProtocolRequest {
  view: CallerView;
  method: string;
  /** Its path is as the client escaped it. */
  url: URL;
  contentType: string | undefined;
  body: Buffer;
}

export type ProtocolAnswer = { redirect: string } | { status?: number; type: string; text: string };

/** Addresses outside `/plugins`. Git's own addresses are never offered. */
export interface Protocol {
  paths: RegExp;
  /** Programs get errors as plain text, and are asked for a token. People get the site's error page. */
  audience: "programs" | "people";
  answer(request: ProtocolRequest): Promise<ProtocolAnswer>;
}

export interface SshCall {
  view: CallerView;
  /** What follows the command's name, unparsed. */
  line: string;
  /** All of standard input, up to the limit on documents. */
  read(): Promise<Buffer>;
  /** Resolves once the client has room for more. */
  write(text: string): Promise<void>;
  /** The client has gone, or the server is stopping. */
  ended: AbortSignal;
}

/** A command of the built-in SSH server. If it throws, the client reads why and gets the status 1. */
export type SshCommand = (call: SshCall) => Promise<void>;
