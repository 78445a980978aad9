import { Refusal } from "../refusal.ts";
import type { Database } from "../store/sqlite.ts";

/**
 * Every change to the tables of the secrets database, in order. SQLite's `user_version` says how many have been made.
 * Add to the end, and never change one that was released.
 */
export const MIGRATIONS: readonly string[] = [
  // A database without a version has whichever of these tables its site has used so far.
  `CREATE TABLE IF NOT EXISTS private_keys (name TEXT PRIMARY KEY, pem TEXT NOT NULL);
   CREATE TABLE IF NOT EXISTS passwords (user TEXT PRIMARY KEY, hash TEXT NOT NULL);
   CREATE TABLE IF NOT EXISTS sessions (
     id TEXT PRIMARY KEY, user TEXT NOT NULL, method TEXT NOT NULL, created INTEGER NOT NULL, expires INTEGER NOT NULL);
   CREATE TABLE IF NOT EXISTS sign_in_links (hash TEXT PRIMARY KEY, user TEXT NOT NULL, expires INTEGER NOT NULL);
   CREATE TABLE IF NOT EXISTS tickets (
     hash TEXT PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL, expires INTEGER NOT NULL);
   CREATE TABLE IF NOT EXISTS tokens (
     hash TEXT PRIMARY KEY, user TEXT NOT NULL, created TEXT NOT NULL, name TEXT, scopes TEXT, expires INTEGER,
     grant_id TEXT);
   CREATE INDEX IF NOT EXISTS tokens_by_user ON tokens (user);
   CREATE TABLE IF NOT EXISTS identities (
     source TEXT, id TEXT, user TEXT NOT NULL, groups TEXT NOT NULL, PRIMARY KEY (source, id));
   CREATE INDEX IF NOT EXISTS identities_by_user ON identities (user);

   CREATE TABLE IF NOT EXISTS applications (id TEXT PRIMARY KEY, owner TEXT NOT NULL, secret TEXT, data TEXT NOT NULL);
   CREATE TABLE IF NOT EXISTS grants (
     id TEXT PRIMARY KEY, application TEXT NOT NULL, user TEXT NOT NULL, data TEXT NOT NULL);
   CREATE TABLE IF NOT EXISTS grant_secrets (
     hash TEXT PRIMARY KEY, grant_id TEXT NOT NULL REFERENCES grants ON DELETE CASCADE, kind TEXT NOT NULL,
     used INTEGER NOT NULL, expires INTEGER NOT NULL);
   CREATE INDEX IF NOT EXISTS grant_secrets_by_grant ON grant_secrets (grant_id);

   CREATE TABLE IF NOT EXISTS remotes (
     id TEXT PRIMARY KEY, user TEXT NOT NULL, project TEXT NOT NULL, url TEXT NOT NULL, due INTEGER,
     remote TEXT NOT NULL, UNIQUE (user, project, url));
   CREATE INDEX IF NOT EXISTS remotes_due ON remotes (due);
   CREATE TABLE IF NOT EXISTS plugin_values (
     plugin TEXT, shelf TEXT, key TEXT, sealed TEXT NOT NULL, PRIMARY KEY (plugin, shelf, key));

   CREATE TABLE IF NOT EXISTS channels (name TEXT PRIMARY KEY);
   CREATE TABLE IF NOT EXISTS cursors (
     channel TEXT, project TEXT, seq INTEGER, oid TEXT, at TEXT, PRIMARY KEY (channel, project));
   CREATE TABLE IF NOT EXISTS outbox (
     id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT, lane TEXT, key TEXT, payload TEXT, created INTEGER,
     due INTEGER, step INTEGER DEFAULT 0, failures INTEGER DEFAULT 0, error TEXT, UNIQUE (kind, lane, key));
   CREATE INDEX IF NOT EXISTS outbox_due ON outbox (kind, due);
   CREATE INDEX IF NOT EXISTS outbox_lane ON outbox (kind, lane, id);
   CREATE TABLE IF NOT EXISTS inbox (
     user TEXT, project TEXT, review INTEGER, id TEXT, at TEXT, checks TEXT, reason TEXT, unread INTEGER,
     PRIMARY KEY (user, project, review));
   CREATE INDEX IF NOT EXISTS inbox_order ON inbox (user, at);
   CREATE TABLE IF NOT EXISTS digested (
     user TEXT, until INTEGER, project TEXT, entry TEXT, UNIQUE (user, until, project, entry));
   CREATE TABLE IF NOT EXISTS webhooks (id TEXT PRIMARY KEY, holder TEXT, creator TEXT, secret TEXT, settings TEXT);
   CREATE TABLE IF NOT EXISTS webhook_log (number INTEGER PRIMARY KEY AUTOINCREMENT, hook TEXT, job TEXT, attempt TEXT);
   CREATE INDEX IF NOT EXISTS webhook_log_hook ON webhook_log (hook, number);
   CREATE TABLE IF NOT EXISTS leases (
     topic TEXT, callback TEXT, secret TEXT, until INTEGER, PRIMARY KEY (topic, callback))`,

  "CREATE TABLE failed_mail (id TEXT PRIMARY KEY, payload TEXT, created INTEGER, error TEXT)",

  `CREATE TABLE passkeys (
     id TEXT PRIMARY KEY, user TEXT NOT NULL, key TEXT NOT NULL UNIQUE, title TEXT NOT NULL, counter INTEGER NOT NULL,
     created TEXT NOT NULL);
   CREATE INDEX passkeys_by_user ON passkeys (user)`,
];

/** Makes the changes that a database lacks, all or none. Of several processes that open it at once, one does. */
export function migrate(db: Database, migrations = MIGRATIONS): void {
  const pending = (): readonly string[] => {
    const version = db.handle.pragma("user_version", { simple: true }) as number;
    if (version <= migrations.length) return migrations.slice(version);
    const cause = `secrets/secrets.db has version ${version}, and this Gareth knows only up to ${migrations.length}`;
    throw new Refusal("unsupported", cause, "upgrade Gareth, or restore a backup from before the newer one ran");
  };
  if (pending().length === 0) return;
  db.transaction(() => {
    for (const migration of pending()) db.handle.exec(migration);
    db.handle.pragma(`user_version = ${migrations.length}`);
  });
}
