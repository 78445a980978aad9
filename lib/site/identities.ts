import type { Database } from "../store/sqlite.ts";
import type { Secrets } from "./secrets.ts";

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
    return this.secrets.db;
  }

  userOf(source: string, id: string): string | undefined {
    return this.db.get<Pick<Link, "user">>("SELECT user FROM identities WHERE source = ? AND id = ?", source, id)?.user;
  }

  of(user: string): Link[] {
    return this.where("user", user);
  }

  through(source: string): Link[] {
    return this.where("source", source);
  }

  link({ source, id, user, groups }: Link): void {
    this.db.run("INSERT OR REPLACE INTO identities VALUES (?, ?, ?, ?)", source, id, user, JSON.stringify(groups));
  }

  /** Gives a link another id. If that id has a link already, it stays, and this one ends. */
  rename(source: string, id: string, newId: string): void {
    if (id === newId) return;
    this.db.transaction(() => {
      this.db.run("UPDATE OR IGNORE identities SET id = ? WHERE source = ? AND id = ?", newId, source, id);
      this.db.run("DELETE FROM identities WHERE source = ? AND id = ?", source, id);
    });
  }

  /** Has an identity sign in to another account, in place of those that the account had from that source. */
  move(link: Link, user: string): void {
    this.db.transaction(() => {
      this.db.run("DELETE FROM identities WHERE source = ? AND user = ?", link.source, user);
      this.link({ ...link, user });
    });
  }

  private where(column: "user" | "source", value: string): Link[] {
    const sql = `SELECT * FROM identities WHERE ${column} = ? ORDER BY rowid`;
    const rows = this.db.all<Omit<Link, "groups"> & { groups: string }>(sql, value);
    return rows.map((row) => ({ ...row, groups: JSON.parse(row.groups) as string[] }));
  }
}
