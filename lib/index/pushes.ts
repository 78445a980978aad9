import type { Entry } from "../store/journal.ts";
import { isCodeRef } from "../store/layout.ts";
import type { Database } from "../store/sqlite.ts";
import { isHistory } from "../views/events.ts";

/** A push to branches or tags that did nothing to a review. One that did is told as that review's event. */
export const isPlainPush = (entry: Entry): boolean =>
  !entry.reviews?.length && !isHistory(entry) && entry.refs.some(({ ref }) => isCodeRef(ref));

export function notePushes(db: Database, project: string, pushes: Entry[]): void {
  for (const { at, oid, actor } of pushes)
    db.run("INSERT OR IGNORE INTO pushes VALUES (?, ?, ?, ?)", project, at, oid, actor.user);
}

/** The journal entries of the newest plain pushes. */
export function latestPushes(
  db: Database,
  { projects, user, limit }: { projects: string[]; user?: string; limit: number },
): { project: string; at: string; entry: string }[] {
  const within = projects.length === 1 ? "project = ? ->> 0" : "+project IN (SELECT value FROM json_each(?))";
  const sql = `SELECT project, at, entry FROM pushes WHERE ${within} ${user ? "AND user = ?" : ""} ORDER BY at DESC LIMIT ?`;
  return db.all(sql, JSON.stringify(projects), ...(user ? [user] : []), limit);
}
