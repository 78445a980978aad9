import { join } from "node:path";
import type { Site } from "../site/site.ts";
import { Database } from "../store/sqlite.ts";

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS channels (name TEXT PRIMARY KEY);
  CREATE TABLE IF NOT EXISTS cursors (channel TEXT, project TEXT, seq INTEGER, oid TEXT, at TEXT, PRIMARY KEY (channel, project));
  CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT, lane TEXT, key TEXT, payload TEXT, created INTEGER,
    due INTEGER, step INTEGER DEFAULT 0, failures INTEGER DEFAULT 0, error TEXT, UNIQUE (kind, lane, key));
  CREATE INDEX IF NOT EXISTS outbox_due ON outbox (kind, due);
  CREATE INDEX IF NOT EXISTS outbox_lane ON outbox (kind, lane, id);
  CREATE TABLE IF NOT EXISTS failed_mail (id TEXT PRIMARY KEY, payload TEXT, created INTEGER, error TEXT);
  CREATE TABLE IF NOT EXISTS inbox (
    user TEXT, project TEXT, review INTEGER, id TEXT, at TEXT, checks TEXT, reason TEXT, unread INTEGER, PRIMARY KEY (user, project, review));
  CREATE INDEX IF NOT EXISTS inbox_order ON inbox (user, at);
  CREATE TABLE IF NOT EXISTS digested (user TEXT, until INTEGER, project TEXT, entry TEXT, UNIQUE (user, until, project, entry));
  CREATE TABLE IF NOT EXISTS webhooks (id TEXT PRIMARY KEY, holder TEXT, creator TEXT, secret TEXT, settings TEXT);
  CREATE TABLE IF NOT EXISTS webhook_log (number INTEGER PRIMARY KEY AUTOINCREMENT, hook TEXT, job TEXT, attempt TEXT);
  CREATE INDEX IF NOT EXISTS webhook_log_hook ON webhook_log (hook, number);
  CREATE TABLE IF NOT EXISTS leases (topic TEXT, callback TEXT, secret TEXT, until INTEGER, PRIMARY KEY (topic, callback));`;

const opened = new WeakMap<Site, Database>();

/**
 * What delivery keeps, in the secrets file. This connection does not wait for the disk at each write: a power cut takes
 * a cursor back together with the work that it stood for, which is then done again.
 */
export function stateOf(site: Site): Database {
  const known = opened.get(site);
  if (known) return known;
  site.secrets.with(`BEGIN IMMEDIATE; ${SCHEMA} COMMIT`);
  const db = new Database(join(site.dir, "secrets", "secrets.db"));
  db.handle.pragma("synchronous = NORMAL");
  opened.set(site, db);
  return db;
}
