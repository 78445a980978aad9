import { seal, unseal } from "../site/sealing.ts";
import type { Site } from "../site/site.ts";
import type { Database } from "../store/sqlite.ts";
import type { PluginStore } from "./interface.ts";

const ON_SHELF = "FROM plugin_values WHERE plugin = ? AND shelf = ?";
const SET = "INSERT INTO plugin_values VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET sealed = excluded.sealed";

export function storeOf<T>(site: Site, plugin: string, shelf: string): PluginStore<T> {
  type Row = { key: string; sealed: string };
  const db = (): Database => site.secrets.db;
  const valueOf = ({ sealed }: Row): T => JSON.parse(unseal(site.dir, sealed)) as T;
  return {
    get: (key) => db().all<Row>(`SELECT * ${ON_SHELF} AND key = ?`, plugin, shelf, key).map(valueOf)[0],
    set: (key, value) => void db().run(SET, plugin, shelf, key, seal(site.dir, JSON.stringify(value))),
    delete: (key) => void db().run(`DELETE ${ON_SHELF} AND key = ?`, plugin, shelf, key),
    entries: () =>
      db()
        .all<Row>(`SELECT * ${ON_SHELF} ORDER BY rowid`, plugin, shelf)
        .map((row) => [row.key, valueOf(row)]),
  };
}
