import { log } from "../log.ts";
import { messageOf } from "../refusal.ts";
import type { AnySender, Job, NewJob, Outcome } from "../site/channels.ts";
import type { Site } from "../site/site.ts";
import { backOff, type DeliveryThrottle } from "./throttle.ts";

export type Dispatch = (kind: string, id: string, message: unknown) => Promise<unknown>;

/** For each kind, so that servers which hang cannot hold up another. */
const AT_ONCE = 8;
const TRIES_IN_LANE = 8;
const ASIDE = "aside ";

/** Only the first job of a lane has a time, which keeps finding work cheap however much is waiting. */
export function enqueue(site: Site, kind: string, jobs: NewJob[]): void {
  if (jobs.length === 0) return;
  const db = site.secrets.deliveries;
  const now = Date.now();
  db.transaction(() => {
    for (const { lane, key, payload, due = now } of jobs) {
      const waits = db.get("SELECT 1 FROM outbox WHERE kind = ? AND lane = ?", kind, lane);
      const sql = "INSERT OR IGNORE INTO outbox (kind, lane, key, payload, created, due) VALUES (?, ?, ?, ?, ?, ?)";
      db.run(sql, kind, lane, key, JSON.stringify(payload ?? null), now, waits ? null : due);
    }
  });
  site.events.emit("enqueued");
}

/** Runs a statement that takes a job out of its lane, and starts the next there. */
function leaveLane(site: Site, id: number, sql: string): void {
  const db = site.secrets.deliveries;
  db.transaction(() => {
    const job = db.get<{ kind: string; lane: string }>("SELECT kind, lane FROM outbox WHERE id = ?", id);
    if (!job) return;
    db.run(sql, id);
    const first = "SELECT min(id) FROM outbox WHERE kind = ? AND lane = ?";
    db.run(`UPDATE outbox SET due = ? WHERE id = (${first})`, Date.now(), job.kind, job.lane);
  });
}

export const dropJob = (site: Site, id: number): void => leaveLane(site, id, "DELETE FROM outbox WHERE id = ?");

/** Sends what is queued. A job leaves the queue only once its sender has answered. */
export class Outbox {
  private readonly busy = new Map<number, { kind: string; work: Promise<void> }>();
  private readonly saidAt = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly site: Site,
    private readonly senders: Map<string, AnySender>,
    private readonly dispatch: Dispatch,
    private readonly throttle: DeliveryThrottle,
  ) {}

  start(): void {
    this.site.events.on("enqueued", () => this.lookIn(0));
    // A restart often follows a repair of the settings.
    this.site.secrets.deliveries.run("UPDATE outbox SET due = 0 WHERE failures > 0");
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
      for (const [kind, sender] of this.senders) {
        let free = AT_ONCE - [...this.busy.values()].filter((each) => each.kind === kind).length;
        const sql = "SELECT * FROM outbox WHERE kind = ? AND due IS NOT NULL ORDER BY due LIMIT ?";
        const rows =
          free > 0 ? this.site.secrets.deliveries.all<Job<string> & { due: number }>(sql, kind, AT_ONCE + 1) : [];
        for (const row of rows.filter(({ id }) => !this.busy.has(id))) {
          if (row.due > Date.now()) next = Math.min(next, row.due);
          else if (free-- > 0) this.begin(kind, sender, { ...row, payload: JSON.parse(row.payload) as unknown });
        }
      }
    } catch (error) {
      this.report("the outbox", messageOf(error));
    }
    this.lookIn(next - Date.now());
  }

  private begin(kind: string, sender: AnySender, job: Job<unknown>): void {
    const work = this.work(kind, sender, job)
      .then(
        () => 0,
        (error: unknown) => {
          this.report("the outbox", messageOf(error));
          return 5000;
        },
      )
      .then((pause) => {
        this.busy.delete(job.id);
        this.lookIn(pause);
      });
    this.busy.set(job.id, { kind, work });
  }

  private async work(kind: string, sender: AnySender, job: Job<unknown>): Promise<void> {
    const db = this.site.secrets.deliveries;
    for (;;) {
      await this.throttle.giveWay();
      if (this.stopped) return;
      const outcome: Outcome = {};
      let message: unknown;
      try {
        message = await sender.write(job);
        if (message === undefined) break;
        outcome.result = await this.dispatch(kind, `${job.created}.${job.id}.${job.step}`, message);
      } catch (error) {
        outcome.error = messageOf(error);
      }
      const verdict = sender.settle?.(job, outcome) ?? (outcome.error === undefined ? "done" : "retry");
      if (verdict === "done" && outcome.error !== undefined) break;
      if (verdict !== "retry" && !sender.hasSteps) break;
      if (verdict === "retry") {
        if (sender.logsRetries ?? !sender.settle) this.report(kind, outcome.error!);
        const due = Date.now() + backOff(job.failures + 1, sender.longestPauseSeconds ?? 60);
        db.run(
          "UPDATE outbox SET failures = ?, due = ?, error = ? WHERE id = ?",
          job.failures + 1,
          due,
          outcome.error ?? null,
          job.id,
        );
        // A message that cannot be written, as from a damaged repository, goes on trying in a lane of its own.
        if (message === undefined && job.failures >= TRIES_IN_LANE && !job.lane.startsWith(ASIDE))
          leaveLane(this.site, job.id, `UPDATE outbox SET lane = '${ASIDE}' || id WHERE id = ?`);
        return;
      }
      db.run("UPDATE outbox SET step = ?, failures = 0, error = NULL WHERE id = ?", job.step + 1, job.id);
      job.step++;
      job.failures = 0;
    }
    dropJob(this.site, job.id);
  }

  private report(kind: string, cause: string): void {
    if (this.stopped || Date.now() - (this.saidAt.get(kind) ?? 0) < 60_000) return;
    this.saidAt.set(kind, Date.now());
    log.warn("sending failed; trying again", { sender: kind, error: cause });
  }
}
