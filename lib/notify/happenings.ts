import type { EventView } from "../../schemas/index.ts";
import { readCommits } from "../git/commits.ts";
import type { ReviewIndex } from "../index/review-index.ts";
import { LIMITS } from "../limits.ts";
import { leftOut } from "../log.ts";
import { Lru } from "../lru.ts";
import { hasCode } from "../refusal.ts";
import type { Happening, Recipient } from "../site/channels.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { type Entry, readEntry } from "../store/journal.ts";
import { eventsOfEntry, isHistory } from "../views/events.ts";
import { commitView, reviewSummary } from "../views/review.ts";
import { Audience } from "./audience.ts";
import { headlinesOf } from "./headlines.ts";
import type { DeliveryThrottle } from "./throttle.ts";
import { EntryDetailsCache, type EntryDetails } from "./entry-details.ts";
import { NOT_WATCHING, Watchers } from "./watching.ts";

/** Recipients that are handled between two pauses for pushes. */
const BATCH = 25;

/** One damaged review must not hold back all that follows it. */
async function readableEvents({ repo, name }: Project, entry: Entry): Promise<EventView[]> {
  const lists = (entry.reviews ?? []).map((review) =>
    eventsOfEntry(repo, { ...entry, reviews: [review] }).catch((error: unknown) =>
      hasCode(error, "damaged")
        ? (leftOut("a review", { project: name, review: review.number })(error) ?? [])
        : Promise.reject(error),
    ),
  );
  return (await Promise.all(lists)).flat();
}

/** Makes journal entries into what channels get. What several of them ask for is worked out once. */
export class Happenings {
  readonly watchers: Watchers;
  private readonly detailsCache: EntryDetailsCache;
  private readonly audiences = new Lru<Promise<Recipient[]> | undefined>(20);

  constructor(
    private readonly site: Site,
    readonly index: ReviewIndex,
    readonly throttle: DeliveryThrottle,
  ) {
    this.detailsCache = new EntryDetailsCache(index);
    this.watchers = new Watchers(site.accounts, throttle);
  }

  happening(project: Project, entry: Entry): Happening {
    const told = async <T>(read: (details: EntryDetails) => T[] | Promise<T[]>): Promise<T[]> =>
      isHistory(entry) ? [] : read(await this.detailsCache.of(project, entry));
    const refs: Happening["refs"] = () =>
      told(({ moves }) =>
        Promise.all(
          moves.map(async ({ ref, old, new: now, forced, landing, commits }) => ({
            ref,
            old,
            new: now,
            forced,
            landing,
            commits: (await readCommits(project.repo, commits.slice(-LIMITS.mailedCommits))).map(commitView),
          })),
        ),
      );
    return {
      project: project.name,
      id: entry.oid,
      entry,
      isHistory: isHistory(entry),
      refs,
      events: () => readableEvents(project, entry),
      headlines: () => told(headlinesOf),
      reviews: () =>
        told(({ parts }) =>
          parts
            .filter(({ events }) => events.length > 0)
            .map(({ review, events }) => ({ ...reviewSummary(review), url: project.reviewUrl(review.number), events })),
        ),
      statuses: () => told(({ checks }) => checks),
      audience: (options) => this.audience(project, entry, options?.withStaging ?? false),
    };
  }

  /** Undefined once the project or the entry is gone. */
  async recall(project: string, id: string): Promise<Happening | undefined> {
    const found = await this.find(project, id);
    return found && this.happening(...found);
  }

  /** The same entry, in the form that the site's own channels work from. */
  async details(project: string, id: string): Promise<EntryDetails | undefined> {
    const found = await this.find(project, id);
    return found && this.detailsCache.of(...found);
  }

  private async find(name: string, oid: string): Promise<[Project, Entry] | undefined> {
    const project = await this.site.findProject(name);
    const isThere = project && (await project.repo.objects.find(oid));
    return isThere ? [project, await readEntry(project.repo, oid)] : undefined;
  }

  private async *audience(project: Project, entry: Entry, withStaging: boolean): AsyncGenerator<Recipient> {
    if (entry.quiet || isHistory(entry)) return;
    const key = `${entry.oid} ${project.name} ${withStaging}`;
    const all = this.audiences.get(key) ?? this.audiences.set(key, this.recipients(project, entry, withStaging))!;
    all.catch(() => this.audiences.set(key, undefined));
    for (const [at, recipient] of (await all).entries()) {
      if (at % BATCH === 0) await this.throttle.giveWay();
      yield recipient;
    }
  }

  private async recipients(project: Project, entry: Entry, withStaging: boolean): Promise<Recipient[]> {
    const details = await this.detailsCache.of(project, entry);
    if (details.parts.length + details.moves.length === 0) return [];
    const audience = new Audience(details);
    const watches = await this.watchers.all();
    const hear = async (user: string): Promise<Recipient[]> => {
      const watching = watches.get(user) ?? NOT_WATCHING;
      const { interests, refs, digest = false } = audience.ofUser(user, watching, withStaging);
      if (interests.length + refs.length === 0 || !(await this.site.user(user))?.may("view", project.name)) return [];
      const ofPush = digest ? "digest" : watching.people.includes(entry.actor.user) ? "following" : "watching";
      const reviews = interests.map(({ part, reason, needsSeries }) => ({
        number: part.review.number,
        reason,
        needsPatches: needsSeries,
      }));
      return [{ user, reason: reviews.at(-1)?.reason ?? ofPush, digest, reviews, refs }];
    };
    const users = [...new Set([...audience.involved(), ...watches.keys()])];
    const found = [] as Recipient[];
    for (let at = 0; at < users.length; at += BATCH) {
      await this.throttle.giveWay();
      found.push(...(await Promise.all(users.slice(at, at + BATCH).map(hear))).flat());
    }
    return found;
  }
}
