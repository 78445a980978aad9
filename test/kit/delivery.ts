import { JOURNAL_REF } from "../../lib/store/layout.ts";
import { eventually } from "./programs.ts";

/** Waits until every channel has read a project's journal to its end. */
export async function journalRead(site, name) {
  const db = site.model.secrets.deliveries;
  const { repo } = await site.model.findProject(name);
  const sql = "SELECT 1 FROM channels LEFT JOIN cursors ON channel = name AND project = ? WHERE oid IS NOT ?";
  await eventually(() => !db.get(sql, name, repo.refs.read(JOURNAL_REF)));
}

/** Waits until all that a project's journal caused has been sent, so that a test can tell what was not. */
export async function delivered(site, name, seconds = 30) {
  await journalRead(site, name);
  await eventually(() => !site.model.secrets.deliveries.get("SELECT 1 FROM outbox"), seconds);
}
