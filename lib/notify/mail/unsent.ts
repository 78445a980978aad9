import { LIMITS } from "../../limits.ts";
import { log } from "../../log.ts";
import { Refusal } from "../../refusal.ts";
import type { Job, Outcome, Verdict } from "../../site/channels.ts";
import type { Site } from "../../site/site.ts";
import { oneLine } from "../../text/wording.ts";
import { dropJob, enqueue } from "../outbox.ts";
import { faultOf, mayBeAboutContent } from "./faults.ts";
import { isOneMail, type MailJob, oneMailOf } from "./jobs.ts";

const DAY = 86_400_000;
/** With the pauses between them, about half an hour. */
const TRIES_IN_LANE = 13;

export interface UnsentMail {
  id: string;
  /** `retrying` mail is tried again by itself, and `failed` mail only when someone asks. */
  state: "retrying" | "failed";
  /** A user's name, or an address. */
  to: string;
  /** A project's name, `a digest` or `an account's link`. */
  about: string;
  since: string;
  error: string;
}

interface Row {
  id: string;
  state: UnsentMail["state"];
  payload: string;
  created: number;
  error: string | null;
}

function describe(job: MailJob): Pick<UnsentMail, "to" | "about"> {
  if ("sealed" in job) return { to: job.address, about: "an account's link" };
  if ("until" in job) return { to: job.user, about: "a digest" };
  return { to: "list" in job.to ? job.to.list : job.to.user, about: job.project };
}

/** Mail that has not gone: what follows a failed try, and what an operator can do about it. */
export class UnsentMails {
  constructor(private readonly site: Site) {}

  /** A fault that would hit the next mail too holds the lane, which keeps its order. Any other steps out of the way. */
  settle(job: Job<MailJob>, { error }: Outcome): Verdict {
    if (error === undefined) return "done";
    const fault = faultOf(error);
    const isAlone = isOneMail(job.payload);
    const isSuspect = !isAlone && mayBeAboutContent(error) && job.failures >= TRIES_IN_LANE;
    if (fault === "passing" && !isSuspect) return "retry";
    const isOverdue = isAlone && Date.now() - job.created > LIMITS.refusedMailDays * DAY;
    const id = `${job.id}.${job.step}`;
    const mail = oneMailOf(job.payload, job.step);
    if (fault === "lasting" || isOverdue) this.giveUp(id, mail, error);
    else if (isAlone) return "retry";
    else this.queueApart(id, mail);
    return isAlone ? "done" : "skip";
  }

  /** Oldest first. */
  list(): UnsentMail[] {
    return this.rows().map(({ id, state, payload, created, error }) => ({
      id,
      state,
      ...describe(JSON.parse(payload) as MailJob),
      since: new Date(created).toISOString(),
      error: oneLine(error ?? ""),
    }));
  }

  /** Has the server try one mail now, or with `all`, every one. It is written anew, by the rights of that moment. */
  retry(which: string): number {
    const db = this.site.secrets.deliveries;
    return this.change(which, ({ id, state, payload }) => {
      if (state === "retrying") db.run("UPDATE outbox SET due = 0 WHERE id = ?", Number(id));
      else this.queueApart(id, JSON.parse(payload) as MailJob);
      db.run("DELETE FROM failed_mail WHERE id = ?", id);
    });
  }

  drop(which: string): number {
    return this.change(which, (row) => this.forget(row));
  }

  private change(which: string, edit: (row: Row) => void): number {
    return this.site.secrets.deliveries.transaction(() => {
      const rows = this.rows().filter(({ id }) => which === "all" || id === which);
      if (rows.length === 0 && which !== "all")
        throw new Refusal(
          "not-found",
          `no unsent mail has the id "${which}"`,
          "it may have gone meanwhile; list them again",
        );
      rows.forEach(edit);
      return rows.length;
    });
  }

  private rows(): Row[] {
    return this.site.secrets.deliveries.all<Row>(`
      SELECT id, 'failed' AS state, payload, created, error FROM failed_mail
      UNION ALL SELECT CAST(id AS TEXT), 'retrying', payload, created, error FROM outbox WHERE kind = 'mail' AND failures > 0
      ORDER BY created`);
  }

  private queueApart(id: string, payload: MailJob): void {
    enqueue(this.site, "mail", [{ lane: `apart ${id}`, key: "", payload }]);
  }

  private giveUp(id: string, mail: MailJob, error: string): void {
    const db = this.site.secrets.deliveries;
    db.run("INSERT OR REPLACE INTO failed_mail VALUES (?, ?, ?, ?)", id, JSON.stringify(mail), Date.now(), error);
    const beyondLimit = "SELECT *, 'failed' AS state FROM failed_mail ORDER BY rowid DESC LIMIT -1 OFFSET ?";
    for (const row of db.all<Row>(beyondLimit, LIMITS.failedMails)) this.forget(row);
    log.error(`a mail is given up; gareth mail --retry ${id} sends it again`, { to: describe(mail).to, error });
  }

  private forget({ id, state, payload }: Row): void {
    const db = this.site.secrets.deliveries;
    const job = JSON.parse(payload) as MailJob;
    if ("until" in job) db.run("DELETE FROM digested WHERE user = ? AND until = ?", job.user, job.until);
    if (state === "retrying") dropJob(this.site, Number(id));
    else db.run("DELETE FROM failed_mail WHERE id = ?", id);
  }
}
