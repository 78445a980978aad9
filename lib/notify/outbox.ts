import { messageOf } from "../refusal.ts";
import type { Site } from "../site/site.ts";
import { backOff, type Pace } from "./pace.ts";
import { stateOf } from "./state.ts";

export interface NewJob {
  /** Names its courier and its sender. */
  kind: string;
  /** Jobs of one lane go out one at a time, in order. */
  lane: string;
  /** A lane holds each key once. */
  key: string;
  payload: unknown;
  /** Default: now. */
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
  failures: number;
}

/** The half of a channel that needs the site. The other half, its sender, may run on another machine. */
export interface Courier<Payload = never> {
  /** The job's next message, as rights and texts are now. Undefined when there is none. */
  prepare(job: Job<Payload>): Promise<object | undefined>;
  /** Sees what became of a message. By default a failure is tried again, for ever. `done` ends the job. */
  settle?(job: Job<Payload>, outcome: { result?: unknown; error?: string }): "retry" | "done";
  longestPauseSeconds: number;
}

export type Dispatch = (kind: string, id: string, message: object) => Promise<unknown>;

/** For each kind, so that servers which hang cannot hold up another. */
const AT_ONCE = 8;
const TRIES_IN_LANE = 8;
const ASIDE = "aside ";

const wakers = new WeakMap<Site, () => void>();

/** Only the first job of a lane has a time, which keeps finding work cheap however much is waiting. */
export function enqueue(site: Site, jobs: NewJob[]): void {
  if (jobs.length === 0) return;
  const [db, now] = [stateOf(site), Date.now()];
  db.transaction(() => {
    for (const { kind, lane, key, payload, due = now } of jobs) {
      const waits = db.get("SELECT 1 FROM outbox WHERE kind = ? AND lane = ?", kind, lane);
      const sql = "INSERT OR IGNORE INTO outbox (kind, lane, key, payload, created, due) VALUES (?, ?, ?, ?, ?, ?)";
      db.run(sql, kind, lane, key, JSON.stringify(payload), now, waits ? null : due);
    }
  });
  wakers.get(site)?.();
}

/** Sends what is queued. A job leaves the queue only once its sender has answered. */
export class Outbox {
  private readonly busy = new Map<number, { kind: string; work: Promise<void> }>();
  private readonly saidAt = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly site: Site,
    private readonly couriers: Map<string, Courier>,
    private readonly dispatch: Dispatch,
    private readonly pace: Pace,
  ) {}

  start(): void {
    wakers.set(this.site, () => this.lookIn(0));
    // A restart often follows a repair of the settings.
    stateOf(this.site).run("UPDATE outbox SET due = 0 WHERE failures > 0");
    this.lookIn(0);
  }

  /** Gives messages under way a moment to finish, so that they are not sent again. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    const moment = new Promise((resolve) => setTimeout(resolve, 2000).unref());
    await Promise.race([Promise.all([...this.busy.values()].map(({ work }) => work)), moment]);
  }

  private lookIn(milliseconds: number): void {
    clearTimeout(this.timer);
    if (!this.stopped) this.timer = setTimeout(() => this.look(), milliseconds).unref();
  }

  private look(): void {
    let next = Date.now() + 5000;
    try {
      for (const [kind, courier] of this.couriers) {
        let free = AT_ONCE - [...this.busy.values()].filter((each) => each.kind === kind).length;
        const sql = "SELECT * FROM outbox WHERE kind = ? AND due IS NOT NULL ORDER BY due LIMIT ?";
        const rows = free > 0 ? stateOf(this.site).all<Job<string> & { due: number }>(sql, kind, AT_ONCE + 1) : [];
        for (const row of rows.filter(({ id }) => !this.busy.has(id))) {
          if (row.due > Date.now()) next = Math.min(next, row.due);
          else if (free-- > 0) this.begin(kind, courier, { ...row, payload: JSON.parse(row.payload) as never });
        }
      }
    } catch (error) {
      this.report("the outbox", messageOf(error));
    }
    this.lookIn(next - Date.now());
  }

  private begin(kind: string, courier: Courier, job: Job): void {
    const work = this.work(kind, courier, job)
      .then(
        () => 0,
        (error: unknown) => (this.report("the outbox", messageOf(error)), 5000),
      )
      .then((pause) => {
        this.busy.delete(job.id);
        this.lookIn(pause);
      });
    this.busy.set(job.id, { kind, work });
  }

  private async work(kind: string, courier: Courier, job: Job): Promise<void> {
    const db = stateOf(this.site);
    for (; ; job.step++, job.failures = 0) {
      await this.pace.giveWay();
      if (this.stopped) return;
      const outcome: { result?: unknown; error?: string } = {};
      let message: object | undefined;
      try {
        message = await courier.prepare(job);
        if (!message) break;
        outcome.result = await this.dispatch(kind, `${job.created}.${job.id}.${job.step}`, message);
      } catch (error) {
        outcome.error = messageOf(error);
      }
      const verdict = courier.settle?.(job, outcome) ?? (outcome.error === undefined ? undefined : "retry");
      if (verdict === "done") break;
      if (verdict === "retry") {
        if (!courier.settle) this.report(kind, outcome.error!);
        const due = Date.now() + backOff(job.failures + 1, courier.longestPauseSeconds);
        db.run(
          "UPDATE outbox SET failures = ?, due = ?, error = ? WHERE id = ?",
          job.failures + 1,
          due,
          outcome.error,
          job.id,
        );
        // A message that cannot be written, as from a damaged repository, goes on trying in a lane of its own.
        if (!message && job.failures >= TRIES_IN_LANE && !job.lane.startsWith(ASIDE))
          this.leaveLane(kind, job, `UPDATE outbox SET lane = '${ASIDE}' || id WHERE id = ?`);
        return;
      }
      db.run("UPDATE outbox SET step = ?, failures = 0, error = NULL WHERE id = ?", job.step + 1, job.id);
    }
    this.leaveLane(kind, job, "DELETE FROM outbox WHERE id = ?");
  }

  /** Runs a statement that takes the job out of its lane, and starts the next there. */
  private leaveLane(kind: string, job: Job, sql: string): void {
    const db = stateOf(this.site);
    db.transaction(() => {
      db.run(sql, job.id);
      const first = "SELECT min(id) FROM outbox WHERE kind = ? AND lane = ?";
      db.run(`UPDATE outbox SET due = ? WHERE id = (${first})`, Date.now(), kind, job.lane);
    });
  }

  private report(kind: string, cause: string): void {
    if (this.stopped || Date.now() - (this.saidAt.get(kind) ?? 0) < 60_000) return;
    this.saidAt.set(kind, Date.now());
    console.error(`${kind}: ${cause}; trying again`);
  }
}
