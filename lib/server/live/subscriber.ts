import type { WebSocket } from "ws";
import type { LiveMessage, Subscription } from "../../../schemas/index.ts";
import type { Caller } from "../../access/caller.ts";
import { leftOut, log } from "../../log.ts";
import { Refusal } from "../../refusal.ts";
import { latest } from "../../review/review.ts";
import { SerialQueue } from "../../serial-queue.ts";
import type { ReadableProject } from "../../site/project.ts";
import { entriesAfter, type Entry, lastEntry } from "../../store/journal.ts";
import { CI_NOTES_REF, isRecordRef, targetRef } from "../../store/layout.ts";
import { readReview } from "../../store/reviews.ts";
import { eventsOfEntry } from "../../views/events.ts";
import { testedIn } from "../../views/tested.ts";
import { identify } from "../http/admission.ts";
import type { Exchange } from "../http/route.ts";

const tips = new Map<ReadableProject, Promise<Entry | undefined>>();

/** The entry that a journal has just moved to, read once for all the sockets that hear of the move together. */
function newest(project: ReadableProject): Promise<Entry | undefined> {
  if (tips.has(project)) return tips.get(project)!;
  queueMicrotask(() => tips.delete(project));
  return tips
    .set(project, lastEntry(project.repo).catch(leftOut("a journal", { project: project.name })))
    .get(project)!;
}

/** Whether an entry does nothing but add to other reviews. */
function isAboutOthers({ refs, reviews = [] }: Entry, review: number): boolean {
  return (
    refs.every(({ ref }) => isRecordRef(ref) && ref !== CI_NOTES_REF) &&
    reviews.every(({ number }) => number !== review)
  );
}

/** One socket that follows journals. It reads at its own pace, so a slow client costs no memory. */
export class Subscriber {
  private wanted: Subscription = {};
  private readonly cursors = new Map<string, number>();
  private readonly waiting = new Set<string>();
  private readonly steps = new SerialQueue();

  constructor(
    private readonly exchange: Exchange,
    private readonly socket: WebSocket,
  ) {}

  start(read: () => Promise<Subscription>): void {
    const { host } = this.exchange;
    const moved = (project: ReadableProject): void => {
      const { name } = project;
      if (this.waiting.has(name) || (this.wanted.project ?? name) !== name) return;
      const tip = this.wanted.review ? newest(project) : undefined;
      if (!tip) this.waiting.add(name);
      this.enqueue(async () => {
        // Most sockets watch one review, and most entries are about another.
        const entry = await tip;
        const cursor = this.cursors.get(name) ?? -1;
        if (entry?.seq === cursor + 1 && isAboutOthers(entry, this.wanted.review!)) this.cursors.set(name, entry.seq);
        else await this.deliver(name);
      });
    };
    host.journals.on("moved", moved);
    this.socket.on("close", () => host.journals.off("moved", moved));
    this.enqueue(async () => {
      const { project, review, cursors = {} } = (this.wanted = await read());
      if (review && !project) throw new Refusal("invalid-request", "a subscription to a review needs its project");
      const caller = await this.caller();
      for (const each of project ? [await host.project(project, caller)] : await host.projects(caller)) {
        if (project) this.wanted.project = each.name;
        if (review) await readReview(each.repo, review);
        const tip = (await lastEntry(each.repo))?.seq ?? 0;
        this.cursors.set(each.name, Object.hasOwn(cursors, each.name) ? Math.min(cursors[each.name]!, tip) : tip);
        if (this.cursors.get(each.name)! < tip) await this.deliver(each.name);
      }
      await this.send({ type: "ready", cursors: Object.fromEntries(this.cursors) });
    });
  }

  private enqueue(step: () => Promise<void>): void {
    const fail = async (error: unknown): Promise<void> => {
      if (!(error instanceof Refusal)) log.error("a live socket failed", { error });
      const { code, message: detail } =
        error instanceof Refusal ? error : { code: "failed", message: "the server failed" };
      await this.send({ type: "error", code, detail });
      this.socket.close(code === "failed" ? 1011 : 1008);
    };
    void this.steps.run(() => step().catch(fail));
  }

  /** Asked anew each time, since rights, tokens and sessions can end while a socket is open. */
  private async caller(): Promise<Caller> {
    const { host, request } = this.exchange;
    return (await identify(host, request.headers, request)).caller;
  }

  private async deliver(name: string): Promise<void> {
    this.waiting.delete(name);
    if ((this.wanted.project ?? name) !== name) return;
    const mayView = async (): Promise<boolean> =>
      this.socket.readyState === this.socket.OPEN && (await this.caller()).may("view", name);
    if (!this.wanted.project && !(await mayView())) return;
    const project = await this.exchange.host.project(name, await this.caller());
    if (project.name !== name) {
      if (!this.wanted.project) return;
      throw new Refusal("not-found", `${name} is now named ${project.name}`, "subscribe again");
    }
    const tip = await lastEntry(project.repo);
    // A project that is new to this socket starts with its newest entry.
    for await (const entries of tip ? entriesAfter(project.repo, this.cursors.get(name) ?? tip.seq - 1, tip) : []) {
      for (const entry of entries) {
        const message = await this.messageOf(project, entry);
        if (!(await mayView())) return;
        if (message) await this.send(message);
        this.cursors.set(name, entry.seq);
      }
    }
  }

  private async messageOf(project: ReadableProject, entry: Entry): Promise<LiveMessage | undefined> {
    const review = this.wanted.review && (await readReview(project.repo, this.wanted.review));
    const own = review && [...latest(review).commits, review.hold?.candidate?.commit, review.landing?.commit];
    const reviews = entry.reviews?.filter(({ number }) => !review || number === review.number);
    const events = await eventsOfEntry(project.repo, { ...entry, reviews });
    const statuses = (await testedIn(project, entry)).filter((commit) => !own || own.includes(commit));
    const refs = entry.refs.filter(({ ref }) => (review ? ref === targetRef(review.target) : !isRecordRef(ref)));
    if (events.length + statuses.length + refs.length === 0) return undefined;
    return { type: "entry", project: project.name, seq: entry.seq, events, statuses, refs };
  }

  private send(message: LiveMessage): Promise<unknown> {
    return new Promise((resolve) => this.socket.send(JSON.stringify(message), resolve));
  }
}
