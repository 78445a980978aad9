import type { EventList, EventView } from "../../schemas/index.ts";
import { OPERATOR } from "../access/caller.ts";
import type { Repository } from "../git/repository.ts";
import { entriesAfter, type Entry, lastEntry } from "../store/journal.ts";
import { metaRef } from "../store/layout.ts";
import { readReviewAt } from "../store/reviews.ts";
import type { Review } from "../review/review.ts";

/** Imports, and the entry with which a project starts, tell of nothing that happened now. */
export const isHistory = ({ seq, quiet, actor }: Entry): boolean =>
  seq === 1 || (!!quiet && actor.user === OPERATOR.actor.user);

/** The events that one journal entry added. */
export async function eventsOfEntry(repo: Repository, { seq, refs, reviews = [] }: Entry): Promise<EventView[]> {
  const values = new Map(refs.map((change) => [change.ref, change.new]));
  const lists = reviews.map(async (added) => {
    // The review as it is now, in which a comment may since have been hidden or purged.
    const { number, first, last } = added;
    const at = (meta: string): Promise<Review> => readReviewAt(repo, number, meta);
    const current = repo.refs.read(metaRef(number));
    const now = current ? await at(current) : undefined;
    const { events } = now && now.events.length >= last ? now : await at(values.get(metaRef(number))!);
    return events
      .slice(first - 1, last)
      .map((event, offset) => ({ ...event, seq, review: number, index: first + offset }));
  });
  return (await Promise.all(lists)).flat();
}

/** Whole entries after `since`, until they hold `limit` events. */
export async function eventsSince(
  repo: Repository,
  since: number,
  limit: number,
): Promise<Omit<EventList, "next"> & { more: boolean }> {
  const tip = await lastEntry(repo);
  const items: EventView[] = [];
  let cursor = since;
  for await (const entries of tip ? entriesAfter(repo, since, tip) : []) {
    for (const entry of entries) {
      if (items.length >= limit) return { items, cursor, more: true };
      for (const event of await eventsOfEntry(repo, entry)) items.push(event);
      cursor = entry.seq;
    }
  }
  return { items, cursor, more: false };
}
