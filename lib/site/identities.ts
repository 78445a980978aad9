import type { Database } from "../store/sqlite.ts";
import type { Secrets } from "./secrets.ts";

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS identities (source TEXT, id TEXT, user TEXT NOT NULL, groups TEXT NOT NULL, PRIMARY KEY (source, id));
  CREATE INDEX IF NOT EXISTS identities_by_user ON identities (user)`;

/** An account's tie to an outside identity. `groups` are those that the source named at the last sign-in. */
export interface Link {
  source: string;
  id: string;
  user: string;
  groups: string[];
}

export class Identities {
  constructor(private readonly secrets: Secrets) {}

  private get db(): Database {
    return this.secrets.with(SCHEMA);
  }

  userOf(source: string, id: string): string | undefined {
    return this.db.get<Pick<Link, "user">>("SELECT user FROM identities WHERE source = ? AND id = ?", source, id)?.user;
  }

  of(user: string): Link[] {
    const rows = this.db.all<Omit<Link, "groups"> & { groups: string }>(
      "SELECT * FROM identities WHERE user = ?",
      user,
    );
    return rows.map((row) => ({ ...row, groups: JSON.parse(row.groups) as string[] }));
  }

  link({ source, id, user, groups }: Link): void {
    this.db.run("INSERT OR REPLACE INTO identities VALUES (?, ?, ?, ?)", source, id, user, JSON.stringify(groups));
  }
}
