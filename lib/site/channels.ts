import type {
  CommitView,
  Event,
  EventView,
  JournalEntry,
  Reason,
  RefChange,
  ReviewSummary,
  Status,
} from "../../schemas/index.ts";

/** Channels that every site has. `plugins: { <name>: { enabled: false } }` turns off the first three. */
export const DEFAULT_CHANNELS = ["mail", "webhooks", "hub", "inbox", "bus"] as const;

export interface Headline {
  kind: "review" | "push" | "failure" | "pass";
  text: string;
  url: string;
  /** The branch, without refs/heads/. */
  branch?: string;
}

/** Someone who takes part or watches, and may view the project. */
export interface Recipient {
  user: string;
  reason: Reason;
  /** They asked to hear of this later, together with other things. */
  digest: boolean;
  /** `needsPatches`: they have not been sent the latest revision. */
  reviews: { number: number; reason: Reason; needsPatches: boolean }[];
  /** The directly pushed refs that they hear of. */
  refs: string[];
}

/** One journal entry, for a channel. What it tells is read when asked for, without what has been hidden or purged since. */
export interface Happening {
  project: string;
  /** The journal commit. With the project, it names this for `recall`. */
  id: string;
  entry: JournalEntry;
  /** An import, or the start of a project. It has events, and nothing else below. */
  isHistory: boolean;
  events(): Promise<EventView[]>;
  /** What happened in plain words, a line for each review, ref or check. They may hold any character. */
  headlines(): Promise<Headline[]>;
  reviews(): Promise<(ReviewSummary & { url: string; events: Event[] })[]>;
  /** Branches and tags that moved, with the newest commits that they gained. */
  refs(): Promise<(RefChange & { forced: boolean; landing: boolean; commits: CommitView[] })[]>;
  statuses(): Promise<(Status & { commit: string; context: string })[]>;
  /**
   * Who should hear of it, the actor included. No one, after `notify=none`. It pauses for pushes. `withStaging` adds
   * those for whom a queue has only built a commit again.
   */
  audience(options?: { withStaging: boolean }): AsyncIterable<Recipient>;
}

/** Gets each journal entry, in order and at least once. If it throws, it gets the same entry again later. */
export type Channel = (happening: Happening) => Promise<void>;

export interface NewJob {
  /** Jobs of one lane go out one at a time, in order. */
  lane: string;
  /** A lane holds each key once. */
  key: string;
  /** Any JSON. */
  payload: unknown;
  /** Milliseconds since 1970; default: now. It counts only for a job that is first in its lane. */
  due?: number;
}

export interface Job<Payload = never> {
  id: number;
  lane: string;
  key: string;
  payload: Payload;
  created: number;
  /** How many of its messages have gone. */
  step: number;
  /** Tries in a row that failed. */
  failures: number;
}

/** What one try came to: the sender's result, or the text of its error. */
export interface Outcome<Result = unknown> {
  result?: Result;
  error?: string;
}

/** After a failure, `done` ends the job, and `skip` goes on with its next step. */
export type Verdict = "retry" | "done" | "skip";

/** Turns a channel's jobs into messages, and sends them. Messages and results are JSON. */
export interface Sender<Payload = never, Message = never, Result = unknown> {
  /** In the server: the job's message, as rights and texts are now. Undefined ends the job. */
  write(job: Job<Payload>): Promise<Message | undefined>;
  /** In the server, or in `gareth worker`, which has nothing of the site but site.yaml. It throws to fail. */
  send(message: Message): Promise<Result>;
  /** In the server, after each try. Without it, a failure is tried again for ever, and a success ends the job. */
  settle?(job: Job<Payload>, outcome: Outcome<Result>): Verdict;
  /** Whether the server's log says that a message will be tried again. Default: unless there is a `settle`. */
  logsRetries?: boolean;
  /** A job is a row of messages: after each success `write` is asked for the next `step`, until it has none. */
  hasSteps?: boolean;
  /** Pauses between tries double from one second up to this. Default: 60. */
  longestPauseSeconds?: number;
}

export type AnySender = Sender<unknown, unknown>;

export interface WebRequest {
  url: string;
  method: string;
  headers?: Record<string, string>;
  body?: string;
}

export interface WebAnswer {
  status: number;
  body: string;
}

/** The part of the plugin interface for telling people. Mail, webhooks and the hub are registered and run through it. */
export interface ChannelContext {
  addChannel(channel: Channel): void;
  addSender<Payload, Message, Result>(sender: Sender<Payload, Message, Result>): void;
  /** Stores jobs for this plugin's sender, all or none. */
  enqueue(...jobs: NewJob[]): void;
  /** Whether a user, or by default a visitor, may view a project now. */
  mayView(project: string, user?: string): Promise<boolean>;
  /** In the server: a happening as it reads now. Undefined if it is gone, or that user (default: a visitor) may not view it. */
  recall(project: string, id: string, user?: string): Promise<Happening | undefined>;
  /** Goes through the guard on addresses that users supply. */
  request(request: WebRequest): Promise<WebAnswer>;
  /** Tells the bus, and rejects if its broker did not take the message. */
  publishSurely(topic: string, message: object): Promise<void>;
}
