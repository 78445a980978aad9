import { randomBytes } from "node:crypto";
import type { WebhookSettings } from "../../schemas/index.ts";
import type { User } from "../access/caller.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { Outgoing } from "../site/outgoing.ts";
import { newSecret } from "../site/secrets.ts";
import type { Site } from "../site/site.ts";
import { enqueue } from "./outbox.ts";
import { requirePatterns } from "./watching.ts";

/** `project:NAME`, `group:NAME` or `user:NAME`. */
export type Holder = `${"project" | "group" | "user"}:${string}`;

export interface Webhook extends Omit<WebhookSettings, "secret"> {
  id: string;
  holder: Holder;
  creator: string;
  /** Those of the token that added it. */
  scopes?: string[];
}

export interface WebhookJob {
  hook: string;
  delivery: string;
  event: "review" | "push" | "status" | "ping";
  project?: string;
  entry?: string;
}

export interface Attempt extends Pick<WebhookJob, "delivery" | "event" | "project"> {
  at: string;
  attempt: number;
  outcome: "delivered" | "retrying" | "failed";
  status?: number;
  /** The start of the answer, or why there was none. */
  detail: string;
}

interface Row extends Pick<Webhook, "id" | "holder" | "creator"> {
  secret: string;
  settings: string;
}

const hookOf = ({ id, holder, creator, settings }: Row): Webhook => ({
  id,
  holder,
  creator,
  ...(JSON.parse(settings) as WebhookSettings),
});

/** The site's webhooks and their logs. They hold secrets, so no ref has them. */
export class Webhooks {
  constructor(private readonly site: Site) {}

  /** Those of one holder, or all. */
  list(holder?: Holder): Webhook[] {
    return this.site.secrets.deliveries
      .all<Row>("SELECT * FROM webhooks WHERE holder = coalesce(?, holder) ORDER BY rowid", holder ?? null)
      .map(hookOf);
  }

  find(id: string): { hook: Webhook; secret: string } | undefined {
    const row = this.site.secrets.deliveries.get<Row>("SELECT * FROM webhooks WHERE id = ?", id);
    return row && { hook: hookOf(row), secret: row.secret };
  }

  require(holder: Holder, id: string): Webhook {
    const hook = this.find(id)?.hook;
    if (hook?.holder !== holder) throw new Refusal("not-found", "there is no such webhook");
    return hook;
  }

  /** The secret is shown here and never again. */
  async create(holder: Holder, caller: User, given: WebhookSettings): Promise<Webhook & { secret: string }> {
    const creator = caller.actor.user;
    const { secret = newSecret("hook"), ...settings } = { ...given, scopes: caller.tokenScopes };
    if (!this.site.hasChannel("webhooks"))
      throw new Refusal("forbidden", "this site has turned webhooks off", "ask its operator");
    requirePatterns(settings.projects);
    await new Outgoing(this.site.settings.outgoing?.allow).check(settings.url);
    if (this.list(holder).length >= LIMITS.webhooks)
      throw new Refusal("too-large", `the limit of ${LIMITS.webhooks} webhooks is reached`, "delete one first");
    const id = randomBytes(8).toString("hex");
    this.site.secrets.deliveries.run(
      "INSERT INTO webhooks VALUES (?, ?, ?, ?, ?)",
      id,
      holder,
      creator,
      secret,
      JSON.stringify(settings),
    );
    return { id, holder, creator, ...settings, secret };
  }

  remove({ id }: Webhook): void {
    this.site.secrets.deliveries.run("DELETE FROM webhooks WHERE id = ?", id);
    this.site.secrets.deliveries.run("DELETE FROM webhook_log WHERE hook = ?", id);
    this.site.secrets.deliveries.run("DELETE FROM outbox WHERE kind = 'webhooks' AND lane = ?", id);
  }

  queue(job: WebhookJob): void {
    enqueue(this.site, "webhooks", [{ lane: job.hook, key: job.delivery, payload: job }]);
  }

  /** Pings share a place in the queue, so asking often sends no more. */
  ping({ id }: Webhook): void {
    this.queue({ hook: id, delivery: `${id}-ping`, event: "ping" });
    this.hurry(id);
  }

  redeliver({ id }: Webhook, delivery: string): void {
    const sql = "SELECT job FROM webhook_log WHERE hook = ? AND job ->> 'delivery' = ?";
    const row = this.site.secrets.deliveries.get<{ job: string }>(sql, id, delivery);
    if (!row) throw new Refusal("not-found", "the log has no such delivery");
    this.queue(JSON.parse(row.job) as WebhookJob);
    this.hurry(id);
  }

  /** Newest first. */
  log({ id }: Webhook): Attempt[] {
    const rows = this.site.secrets.deliveries.all<{ attempt: string }>(
      "SELECT attempt FROM webhook_log WHERE hook = ? ORDER BY number DESC",
      id,
    );
    return rows.map(({ attempt }) => JSON.parse(attempt) as Attempt);
  }

  record(job: WebhookJob, result: Omit<Attempt, "delivery" | "event" | "project" | "at">): void {
    const db = this.site.secrets.deliveries;
    const { hook, delivery, event, project } = job;
    const attempt: Attempt = { delivery, event, project, at: new Date().toISOString(), ...result };
    db.run("INSERT INTO webhook_log VALUES (NULL, ?, ?, ?)", hook, JSON.stringify(job), JSON.stringify(attempt));
    const oldest = "SELECT number FROM webhook_log WHERE hook = ? ORDER BY number DESC LIMIT 1 OFFSET ?";
    db.run(`DELETE FROM webhook_log WHERE hook = ? AND number <= (${oldest})`, hook, hook, LIMITS.webhookLog);
  }

  /** Someone who has just repaired the receiver should not wait out the back-off. */
  private hurry(id: string): void {
    this.site.secrets.deliveries.run(
      "UPDATE outbox SET due = 0 WHERE kind = 'webhooks' AND lane = ? AND due IS NOT NULL",
      id,
    );
  }
}
