import type { InboxItem, InboxMark, Reason } from "../../schemas/index.ts";
import type { User } from "../access/caller.ts";
import type { ChannelContext } from "../site/channels.ts";
import type { Site } from "../site/site.ts";
import { readReview } from "../store/reviews.ts";
import { actionLine, checkLine } from "./headlines.ts";
import { newsroomOf } from "./newsroom.ts";
import { stateOf } from "./state.ts";
import type { Story } from "./story.ts";

interface Row {
  project: string;
  review: number;
  id: string;
  at: string;
  checks: string;
  reason: Reason;
  unread: number;
}

/** An inbox has one item for each review. It holds none of the review's words, so hiding and purging reach it. */
export function inboxChannel(gareth: ChannelContext, site: Site): void {
  gareth.addChannel(async ({ project, id, entry, audience }) => {
    let story: Story | undefined;
    for await (const { user, reviews } of audience()) {
      story ??= await newsroomOf(site).story(project, id);
      for (const { number, reason } of user === entry.actor.user ? [] : reviews) {
        const part = story?.parts.find(({ review }) => review.number === number);
        const row = part && [
          user,
          project,
          number,
          part.review.id,
          entry.at,
          part.checks.map(checkLine).join(", "),
          reason,
        ];
        if (row) stateOf(site).run("INSERT OR REPLACE INTO inbox VALUES (?, ?, ?, ?, ?, ?, ?, 1)", ...row);
      }
    }
  });
}

export function markInbox(site: Site, user: string, { unread, project, review }: InboxMark): void {
  const sql =
    "UPDATE inbox SET unread = ? WHERE user = ? AND project = coalesce(?, project) AND review = coalesce(?, review)";
  stateOf(site).run(sql, Number(unread), user, project ?? null, review ?? null);
}

async function itemOf(site: Site, row: Row): Promise<InboxItem | undefined> {
  const project = await site.findProject(row.project);
  const review = project && (await readReview(project.repo, row.review).catch(() => undefined));
  if (!project || review?.id !== row.id) return undefined;
  const events = review.events.filter(({ at }) => at === row.at);
  const summary = [events.length > 0 && actionLine(events), row.checks].filter(Boolean).join(", ");
  const { title, state, number } = review;
  const { at, reason, unread } = row;
  return {
    project: project.name,
    review: number,
    title,
    state,
    url: project.reviewUrl(number),
    at,
    reason,
    unread: !!unread,
    summary,
  };
}

/** Newest first, and only what the user may view now. */
export async function readInbox(
  site: Site,
  user: User,
  { all, limit, cursor = "~" }: { all: boolean; limit: number; cursor?: string },
): Promise<{ items: InboxItem[]; cursor?: string }> {
  const db = stateOf(site);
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
