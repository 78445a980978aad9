import { windowOf } from "../../landing/checks.ts";
import { placeOf } from "../../review/review.ts";
import { settingsFor, type TargetSettings } from "../../site/settings.ts";
import { targetRef } from "../../store/layout.ts";
import type { Transaction } from "../../store/transaction.ts";
import type { Member } from "./accepts.ts";

/** A member of an accept, with the queue that it stands in. */
export interface Seat extends Member {
  lane: Lane;
}

/** One branch's queue, as far as a pass through the accepts has got. */
export class Lane {
  /** How many accepts are ahead of the next. */
  ahead = 0;
  /** One of those is not being tested yet, so no later one is. */
  isClosed = false;
  /** The reviews that the commit to build on has, and the branch has not. */
  readonly reviews = new Set<number>();
  /** That commit may work only beside the staged commits of these seats: its own accept's, and those that it is behind. */
  needs: Seat[] = [];
  private built: string | undefined;

  constructor(
    private readonly tx: Transaction,
    readonly target: string,
    readonly settings: TargetSettings,
  ) {}

  /** What the next accept is built on. */
  get tip(): string | null {
    return this.built ?? this.tx.ref(targetRef(this.target));
  }

  get hasRoom(): boolean {
    return !this.isClosed && this.ahead < windowOf(this.settings, this.tx.queues, this.target).size;
  }

  buildOn({ hold }: Member, needs: Seat[]): void {
    this.needs = needs;
    this.built = hold.candidate!.commit;
    for (const { review } of hold.candidate!.parts) this.reviews.add(review);
  }

  /** A failure halves the window, and a landing widens it by one. */
  resize(after: "failure" | "landing"): void {
    const { size, most } = windowOf(this.settings, this.tx.queues, this.target);
    const next = after === "failure" ? Math.ceil(size / 2) : size + 1;
    const others = Object.entries(this.tx.queues.windows ?? {}).filter(([target]) => target !== this.target);
    const all = next < most ? [...others, [this.target, next] as const] : others;
    this.tx.queues.windows = all.length > 0 ? Object.fromEntries(all) : undefined;
  }
}

/** What an accept is tested with besides its own commits: the last seat ahead on each further branch that they need. */
export function seatsAhead(seats: Seat[]): Seat[] {
  const needed = seats.flatMap(({ lane }) => lane.needs).sort((a, b) => placeOf(a.hold) - placeOf(b.hold));
  const last = new Map(needed.map((seat) => [seat.lane, seat]));
  for (const { lane } of seats) last.delete(lane);
  return [...last.values()];
}

export class Lanes {
  private readonly known = new Map<string, Lane>();

  async of({ action: { project, tx }, review: { target } }: Member): Promise<Lane> {
    const key = `${project.name} ${target}`;
    if (!this.known.has(key)) this.known.set(key, new Lane(tx, target, await settingsFor(tx, targetRef(target))));
    return this.known.get(key)!;
  }
}
