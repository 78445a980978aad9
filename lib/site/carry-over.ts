import type { Preferences, Watching, WebhookSettings } from "../../schemas/index.ts";
import { findEntry, listFiles, readFile } from "../git/trees.ts";
import { leftOut } from "../log.ts";
import type { Database } from "../store/sqlite.ts";
import type { Accounts } from "./accounts.ts";

export interface Renaming {
  from: string;
  to: string;
}

/** Patterns that spell the name out follow it. Globs and expressions stay as they are. */
export function renameInPatterns(patterns: string[], { from, to }: Renaming): string[] {
  if (!patterns.includes(from) && !patterns.includes(`!${from}`)) return patterns;
  return [...new Set(patterns.map((each) => (each === from ? to : each === `!${from}` ? `!${to}` : each)))];
}

const JSON_COLUMNS = [
  ["outbox", "payload"],
  ["failed_mail", "payload"],
  ["webhook_log", "job"],
  ["remotes", "remote"],
];

/** The bundled plugins' shelves whose keys start with a project's name and a space. */
const SHELVES = ["github mirrors", "github reviews", "github answered", "git-flow branches"];

/** Gives the new name all that the secrets database keeps under the old one. */
export function carryRows(db: Database, renaming: Renaming): void {
  const { from, to } = renaming;
  db.transaction(() => {
    // A copy, since a server may still be reading under the old name, and would start over without its cursors.
    db.run("INSERT OR REPLACE INTO cursors SELECT channel, ?, seq, oid, at FROM cursors WHERE project = ?", to, from);
    for (const table of ["inbox", "digested", "remotes"])
      db.run(`UPDATE OR REPLACE ${table} SET project = ? WHERE project = ?`, to, from);
    for (const [table, column] of JSON_COLUMNS)
      db.run(
        `UPDATE ${table} SET ${column} = json_set(${column}, '$.project', ?) WHERE ${column} ->> 'project' = ?`,
        to,
        from,
      );
    // A copy too, since a plugin goes by the old name until site.yaml is changed.
    db.run(
      `INSERT OR REPLACE INTO plugin_values SELECT plugin, shelf, :to || substr(key, length(:from) + 1), sealed
       FROM plugin_values WHERE instr(key, :from || ' ') = 1 AND plugin || ' ' || shelf IN (SELECT value FROM json_each(:shelves))`,
      { from, to, shelves: JSON.stringify(SHELVES) },
    );
    db.run("UPDATE webhooks SET holder = ? WHERE holder = ?", `project:${to}`, `project:${from}`);
    for (const { id, settings } of db.all<{ id: string; settings: string }>("SELECT id, settings FROM webhooks")) {
      const hook = JSON.parse(settings) as WebhookSettings;
      const projects = hook.projects && renameInPatterns(hook.projects, renaming);
      if (projects !== hook.projects)
        db.run("UPDATE webhooks SET settings = ? WHERE id = ?", JSON.stringify({ ...hook, projects }), id);
    }
  });
}

/** A user's files that change, with null for those that go. */
async function personalEdits(
  { repo }: Accounts,
  ref: string,
  { from, to }: Renaming,
): Promise<Record<string, unknown>> {
  const commit = repo.refs.read(ref);
  const edits: Record<string, unknown> = {};
  const read = async <T>(path: string): Promise<T | undefined> => {
    const content = await readFile(repo, commit, path);
    return content && (JSON.parse(content.toString()) as T);
  };
  const rewrite = async <T>(path: string, change: (value: T) => T): Promise<void> => {
    const value = await read<T>(path);
    if (value && JSON.stringify(change(value)) !== JSON.stringify(value)) edits[path] = change(value);
  };
  /** What the user had under the new name was about an earlier project. */
  const carried = <T extends { project: string }>(items: T[]): T[] =>
    items.some(({ project }) => project === from)
      ? items
          .filter(({ project }) => project !== to)
          .map((item) => (item.project === from ? { ...item, project: to } : item))
      : items;
  await rewrite<Watching>("watching.json", (watching) => ({
    ...watching,
    projects: carried(watching.projects),
    reviews: carried(watching.reviews),
  }));
  await rewrite<Preferences>("preferences.json", (preferences) => ({
    ...preferences,
    projects: renameInPatterns(preferences.projects, { from, to }),
    commits: carried(preferences.commits),
    archived: carried(preferences.archived),
  }));
  const desks = await findEntry(repo, commit, `reviews/${from}/-`);
  for (const file of desks ? (await listFiles(repo, desks.oid)).keys() : []) {
    edits[`reviews/${to}/-/${file}`] = await read(`reviews/${from}/-/${file}`);
    edits[`reviews/${from}/-/${file}`] = null;
  }
  return edits;
}

/** Moves everyone's watches, stars, drafts and marks. */
export async function carryPersonalFiles(accounts: Accounts, renaming: Renaming): Promise<void> {
  for (const ref of (await accounts.repo.refs.list("refs/users")).keys()) {
    const user = ref.slice("refs/users/".length);
    const edits = (): Promise<Record<string, unknown>> => personalEdits(accounts, ref, renaming);
    const due = await edits().catch(leftOut("someone's watches and drafts", { user }));
    if (Object.keys(due ?? {}).length > 0) await accounts.change(user, "Follow a project to its new name", edits);
  }
}
