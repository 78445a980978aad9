// Reviews as they were at an earlier moment. A purge rewrites old versions, so they are cut from the latest.
import type { Event, Landed, Stamp } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, readTree } from "../git/trees.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import type { Review } from "../review/review.ts";
import { damaged } from "../store/json.ts";
import { noSuchReview, readEvents } from "../store/reviews.ts";
import { lastUpTo, type Moment, type Timeline } from "./timeline.ts";

/** A landing that the record tells of. */
export interface Claim {
  landed: Stamp & Landed;
  /** The review just before. */
  review: Review;
  wasPurged: boolean;
}

/** For the work on one move, in which each review is read once. */
export class PastReviews {
  private readonly read = new Map<number, Promise<Event[]>>();

  constructor(
    private readonly repo: Repository,
    private readonly timeline: Timeline,
  ) {}

  /** As an entry left it. */
  at(number: number, seq: number): Promise<Review> {
    const version = lastUpTo(this.timeline.versions.get(number) ?? [], seq, (each) => each.seq);
    return this.folded(number, version?.events ?? 0);
  }

  async claimsOf({ reviews }: Pick<Moment, "reviews">): Promise<Claim[]> {
    const claims: Claim[] = [];
    for (const { number, first, last } of reviews) {
      const events = await this.eventsOf(number);
      const at = events.findIndex(({ type }, at) => type === "landed" && at >= first - 1 && at < last);
      const landed = events[at];
      if (landed?.type !== "landed") continue;
      const wasPurged = this.timeline.versions.get(number)!.some(({ isPurge }) => isPurge);
      claims.push({ landed, review: await this.folded(number, at), wasPurged });
    }
    return claims;
  }

  /** An entry since the last purge whose events the review no longer starts with, as when a withdrawal was taken out. */
  async rewrittenAfter(number: number): Promise<number | undefined> {
    const all = this.timeline.versions.get(number)!;
    const versions = all
      .slice(
        Math.max(
          0,
          all.findLastIndex(({ isPurge }) => isPurge),
        ),
      )
      .slice(0, -1);
    const filesOf = async (meta: string): Promise<string[]> => {
      const folder = (await this.repo.objects.find(meta)) && (await findEntry(this.repo, meta, "events"));
      const files = await readTree(this.repo, folder?.oid ?? null, { keep: false });
      return [...files].map(([name, { oid }]) => name + oid);
    };
    const now = await filesOf(all.at(-1)!.meta);
    const isKept = await Promise.all(
      versions.map(async ({ meta, events }) => {
        const files = await filesOf(meta);
        return files.length > 0 && files.length === events && files.every((file, at) => file === now[at]);
      }),
    );
    return versions[isKept.indexOf(false)]?.seq;
  }

  private eventsOf(number: number): Promise<Event[]> {
    const meta = this.timeline.versions.get(number)?.at(-1)?.meta;
    if (!meta) return Promise.reject(noSuchReview(number));
    if (!this.read.has(number)) this.read.set(number, readEvents(this.repo, meta, { number }) as Promise<Event[]>);
    return this.read.get(number)!;
  }

  private async folded(number: number, count: number): Promise<Review> {
    const [opened, ...rest] = (await this.eventsOf(number)).slice(0, count);
    // A signature names its review by number, so no review may pass for another.
    if (opened?.type !== "opened" || opened.number !== number)
      throw damaged(`review ${number}`, "its first event does not open it");
    const review = openedReview(opened);
    for (const event of rest) applyEvent(review, event);
    if (review.revisions.length === 0) throw damaged(`review ${number}`, "it has no revision");
    return review;
  }
}

/** The reviews that no longer start with the events that they had at an entry. One that has only grown is not among them. */
export async function rewrittenSince(repo: Repository, timeline: Timeline, seq: number): Promise<Set<number>> {
  const reviews = new PastReviews(repo, timeline);
  const rewritten = new Set<number>();
  for (const [number, versions] of timeline.versions) {
    if (versions[0]!.seq > seq || versions.at(-1)!.seq <= seq) continue;
    const wasPurged = versions.some((each) => each.isPurge && each.seq > seq);
    if (wasPurged || (await reviews.rewrittenAfter(number))) rewritten.add(number);
  }
  return rewritten;
}
