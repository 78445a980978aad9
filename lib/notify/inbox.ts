import { existsSync } from "node:fs";
import type { InboxItem, InboxMark, Reason } from "../../schemas/index.ts";
import type { User } from "../access/caller.ts";
import { LIMITS } from "../limits.ts";
import { leftOut } from "../log.ts";
import type { Review } from "../review/review.ts";
import { newsworthyIn, silencedActions } from "../review/silence.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { readReview } from "../store/reviews.ts";
import { projectPath } from "../text/paths.ts";
import { listed } from "../text/wording.ts";
import type { NotifyingContext } from "./context.ts";
import { actionLine, checkLine, moveLine } from "./headlines.ts";
import type { EntryDetails } from "./entry-details.ts";

interface Row {
  user: string;
  project: string;
  review: number;
  id: string;
  at: string;
  /** What the review's events do not tell: its checks, or the push. */
  checks: string;
  reason: Reason;
  unread: number;
}

/** The `review` of the item that stands for a project's pushes. Its `id` is the journal entry of the last one. */
const PUSHES = 0;
const TRIM_MS = 3_600_000;

/** An inbox has one item for each review. It holds none of the review's words, so hiding and purging reach it. */
export function inboxChannel(gareth: NotifyingContext): void {
  const { site, happenings } = gareth.internals;
  const trimmedAt = new Map<string, number>();
  const trim = (user: string): void => {
    if (Date.now() - (trimmedAt.get(user) ?? 0) < TRIM_MS) return;
    trimmedAt.set(user, Date.now());
    const oldest = "SELECT at FROM inbox WHERE user = ? ORDER BY at DESC LIMIT 1 OFFSET ?";
    site.secrets.deliveries.run(
      `DELETE FROM inbox WHERE user = ? AND at < (${oldest})`,
      user,
      user,
      LIMITS.inboxItems - 1,
    );
  };
  gareth.addChannel(async ({ project, id, entry, audience }) => {
    let details: EntryDetails | undefined;
    for await (const { user, reviews, refs, reason } of audience()) {
      details ??= await happenings().details(project, id);
      if (!details || user === entry.actor.user) continue;
      const put = (review: number, thing: string, lines: string, why: Reason): void => {
        const sql = "INSERT OR REPLACE INTO inbox VALUES (?, ?, ?, ?, ?, ?, ?, 1)";
        site.secrets.deliveries.run(sql, user, project, review, thing, entry.at, lines, why);
      };
      for (const { review, checks } of details.parts) {
        const heard = reviews.find(({ number }) => number === review.number);
        if (heard) put(review.number, review.id, checks.map(checkLine).join(", "), heard.reason);
      }
      const pushed = reviews.length > 0 ? [] : details.moves.filter(({ ref }) => refs.includes(ref));
      if (pushed.length > 0) put(PUSHES, id, `${entry.actor.user} ${listed(pushed.map(moveLine), 3)}`, reason);
      trim(user);
    }
  });
}

export function markInbox(site: Site, user: string, { unread, project, review }: InboxMark): void {
  const sql =
    "UPDATE inbox SET unread = ? WHERE user = ? AND project = coalesce(?, project) AND review = coalesce(?, review)";
  site.secrets.deliveries.run(sql, Number(unread), user, project ?? null, review ?? null);
}

/** Spam may have replaced an item that its user had not read, so the action before it takes its place. */
function actionBefore(review: Review, { user, at, reason }: Row): string | undefined {
  if (review.hidden || reason === "mentioned") return undefined;
  const isNewsworthy = newsworthyIn(review);
  const before = review.events.findLast((event) => event.at < at && isNewsworthy(event));
  return before?.actor.user === user ? undefined : before?.at;
}

/** Takes the spam in these reviews out of every inbox, and returns how many items told of it. */
export function dropSpamItems({ site, name }: Project, reviews: Review[]): number {
  const db = site.secrets.deliveries;
  const sql = "SELECT * FROM inbox WHERE project = ? AND review IN (SELECT value FROM json_each(?))";
  const item = "WHERE user = ? AND project = ? AND review = ?";
  return db.transaction(() => {
    const rows = db.all<Row>(sql, name, JSON.stringify(reviews.map(({ number }) => number)));
    let count = 0;
    for (const review of reviews) {
      const spam = new Set(review.events.filter(silencedActions(review)).map(({ at }) => at));
      for (const row of rows.filter((each) => each.review === review.number && (review.hidden || spam.has(each.at)))) {
        const at = actionBefore(review, row);
        if (at) db.run(`UPDATE inbox SET at = ?, checks = '' ${item}`, at, row.user, name, row.review);
        else db.run(`DELETE FROM inbox ${item}`, row.user, name, row.review);
        count++;
      }
    }
    return count;
  });
}

/** Removes the items that tell of statuses reported at these times, and returns how many there were. */
export function dropCheckItems({ site, name }: Project, times: string[]): number {
  const sql = "DELETE FROM inbox WHERE project = ? AND at IN (SELECT value FROM json_each(?))";
  return site.secrets.deliveries.run(sql, name, JSON.stringify(times)).changes;
}

async function itemOf(site: Site, row: Row): Promise<InboxItem | undefined> {
  const project = await site.findProject(row.project);
  if (!project) return undefined;
  const common = { project: project.name, review: row.review, at: row.at, reason: row.reason, unread: !!row.unread };
  if (row.review === PUSHES) {
    const item = { title: `Pushes to ${project.name}`, url: site.url + projectPath(project.name), summary: row.checks };
    return (await project.repo.objects.info(row.id)) ? { ...common, ...item } : undefined;
  }
  const review = await readReview(project.repo, row.review).catch(
    leftOut("a review in an inbox", { project: project.name, review: row.review }),
  );
  if (!review) return undefined;
  if (review.id !== row.id || review.hidden) {
    // What cannot be shown must not count as unread for ever.
    markInbox(site, row.user, { project: row.project, review: row.review, unread: false });
    return undefined;
  }
  const events = review.events.filter(({ at }) => at === row.at);
  const summary = [events.length > 0 && actionLine(events), row.checks].filter(Boolean).join(", ");
  return { ...common, title: review.title, state: review.state, url: project.reviewUrl(review.number), summary };
}

/** Of the projects that the user may view now. */
export function unreadCount(site: Site, user: User): number {
  const sql = "SELECT project, count(*) AS count FROM inbox WHERE user = ? AND unread = 1 GROUP BY project";
  const rows = site.secrets.deliveries.all<{ project: string; count: number }>(sql, user.actor.user);
  const shown = rows.filter(({ project }) => user.may("view", project) && existsSync(site.repoPath(project)));
  return shown.reduce((sum, { count }) => sum + count, 0);
}

/** Newest first, and only what the user may view now. */
export async function readInbox(
  site: Site,
  user: User,
  { all, limit, cursor = "~" }: { all: boolean; limit: number; cursor?: string },
): Promise<{ items: InboxItem[]; cursor?: string }> {
  const db = site.secrets.deliveries;
  const projects = db.all<Row>("SELECT DISTINCT project FROM inbox WHERE user = ?", user.actor.user);
  const viewable = projects.map(({ project }) => project).filter((name) => user.may("view", name));
  const rows = db.all<Row>(
    `SELECT * FROM inbox WHERE user = ? AND unread >= ? AND at || id < ? AND project IN (SELECT value FROM json_each(?))
     ORDER BY at DESC, id DESC LIMIT ?`,
    ...[user.actor.user, all ? 0 : 1, cursor, JSON.stringify(viewable), limit + 1],
  );
  const items = await Promise.all(rows.slice(0, limit).map((row) => itemOf(site, row)));
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: items.filter((item) => !!item), cursor: last && last.at + last.id };
}
