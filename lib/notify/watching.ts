import { isWatching, type ProjectWatch, type ReviewWatch, type Watching } from "../../schemas/index.ts";
import { findBadPattern } from "../access/pattern.ts";
import { LIMITS } from "../limits.ts";
import { log } from "../log.ts";
import { Refusal } from "../refusal.ts";
import { SerialQueue } from "../serial-queue.ts";
import type { Accounts } from "../site/accounts.ts";
import { PersonalFile } from "../site/personal.ts";
import type { DeliveryThrottle } from "./throttle.ts";

export const NOT_WATCHING: Watching = { v: 1, projects: [], reviews: [], people: [], mail: true, own: false };

const fileOf = (accounts: Accounts, user: string): PersonalFile<Watching> =>
  new PersonalFile({ accounts, user }, "watching.json", { validator: isWatching, empty: NOT_WATCHING });

export const watchingOf = (accounts: Accounts, user: string): Promise<Watching> => fileOf(accounts, user).read();

export type WatchEdit = (watching: Watching) => void;

export async function changeWatching(accounts: Accounts, user: string, edit: WatchEdit): Promise<void> {
  await fileOf(accounts, user).change("Change what is watched", (watching) => {
    edit(watching);
    if (watching.projects.length + watching.reviews.length + watching.people.length > LIMITS.watches)
      throw new Refusal("too-large", `you have reached the limit of ${LIMITS.watches} watches`, "remove some first");
  });
}

export function requirePatterns(patterns: string[] = []): void {
  const bad = findBadPattern(patterns);
  if (bad)
    throw new Refusal("invalid-request", bad.cause, "write a name, a glob such as lib/**, or ^ and an expression");
}

export function watchProject(project: string, watch: ProjectWatch): WatchEdit {
  [watch.paths, watch.branches].forEach(requirePatterns);
  return (watching) => {
    watching.projects = watching.projects.filter((each) => each.project !== project);
    if (watch.level !== "not-watching") watching.projects.push({ project, ...watch });
  };
}

export function watchReview(project: string, review: number, { level }: ReviewWatch): WatchEdit {
  return (watching) => {
    watching.reviews = watching.reviews.filter((each) => each.project !== project || each.review !== review);
    if (level !== "not-watching") watching.reviews.push({ project, review, level });
  };
}

export function follow(person: string, follows: boolean): WatchEdit {
  return (watching) => {
    watching.people = [...watching.people.filter((each) => each !== person), ...(follows ? [person] : [])];
  };
}

/** Everyone's watches, for those who have any. After a change only the users whose refs moved are read again. */
export class Watchers {
  private readonly versions = new Map<string, string>();
  private readonly watches = new Map<string, Watching>();
  private readonly loads = new SerialQueue();
  private loaded: { stamp: string; done: Promise<void> } | undefined;

  constructor(
    private readonly accounts: Accounts,
    private readonly throttle: DeliveryThrottle,
  ) {}

  async all(): Promise<Map<string, Watching>> {
    const stamp = this.accounts.version("watching.json");
    if (this.loaded?.stamp !== stamp) this.loaded = { stamp, done: this.loads.run(() => this.load()) };
    await this.loaded.done.catch((error: unknown) => {
      this.loaded = undefined;
      throw error;
    });
    return this.watches;
  }

  private async load(): Promise<void> {
    const all = [...(await this.accounts.repo.refs.list("refs/users"))];
    for (const [at, [ref, version]] of all.filter(([ref, version]) => this.versions.get(ref) !== version).entries()) {
      if (at % 25 === 24) await this.throttle.giveWay();
      const user = ref.slice("refs/users/".length);
      const watching = await watchingOf(this.accounts, user).catch((error: unknown) => {
        if (!(error instanceof Refusal)) throw error;
        log.warn("someone's watches are left out", { user, error });
        return NOT_WATCHING;
      });
      if (JSON.stringify(watching) === JSON.stringify(NOT_WATCHING)) this.watches.delete(user);
      else this.watches.set(user, watching);
      this.versions.set(ref, version);
    }
  }
}
