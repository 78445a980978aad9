import { createHash } from "node:crypto";
import type { Actor, EventBody, Opened, Status } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import type { People } from "./people.ts";
import type { Tally } from "./tally.ts";

/** One thing that somebody did in the other system. It becomes one commit of the review. */
export interface Step {
  /** Stays the same from one import to the next, which is how a repeat knows what it has. */
  source: string;
  actor: Actor;
  at: string;
  events: { body: EventBody; actor?: Actor; at?: string }[];
}

export interface SourceReview {
  /** What the other system's users call it: "change 42". */
  label: string;
  /** Without a number, the review gets the next free one. */
  opening: Pick<Opened, "id" | "title" | "description" | "target" | "wip"> & { number?: number };
  /** The first one opens the review, and holds its first revision. */
  steps: Step[];
  /** What `Depends-On` footers go by. `dependsOn` has those of `head`, and is absent if no patch set had any. */
  change?: { id: string; head: string; isAbandoned: boolean; dependsOn?: string[] };
}

export interface SourceStatus extends Status {
  commit: string;
  context: string;
}

export interface Batch {
  reviews: SourceReview[];
  statuses: SourceStatus[];
  /** The highest number that the other system has given out, also to a review that is left out. */
  lastNumber?: number;
  /** How many of all the source's reviews have been read with this batch. */
  done: number;
  total: number;
}

export interface Reading {
  repo: Repository;
  people: People;
  tally: Tally;
  /** A repository that is named alone and has none is probably the wrong one. */
  mayHaveNoReviews?: boolean;
}

/** Reads another system's history, a bounded part at a time. */
export type Source = (reading: Reading) => AsyncGenerator<Batch>;

export const sha1 = (text: string): string => createHash("sha1").update(text).digest("hex");

/** A record can claim any time, also one that a calendar cannot hold. */
export function timeOf(seconds: number): string {
  return new Date(Math.min(Math.max(0, seconds || 0), 253_402_300_799) * 1000).toISOString();
}

type Fields = Record<string, unknown>;

/** Other systems' JSON is read field by field, and a value of the wrong type counts as absent. */
export const fieldsOf = (value: unknown): Fields => (typeof value === "object" && value ? (value as Fields) : {});
export const textIn = (value: unknown): string => (typeof value === "string" ? value : "");
export const countIn = (value: unknown): number =>
  Number.isInteger(value) && Number(value) > 0 && Number(value) < 2 ** 31 ? Number(value) : 0;

export function parseJson(text: string): Fields | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" && value && !Array.isArray(value) ? (value as Fields) : undefined;
  } catch {
    return undefined;
  }
}
