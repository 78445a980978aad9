import { hashSecret, newSecret, type Secrets } from "../site/secrets.ts";

/** Secrets that stand for some data, and work once within a short time: links in mail, and steps of signing in. */
export class Tickets<T> {
  constructor(
    private readonly kind: string,
    private readonly minutes: number,
  ) {}

  issue(secrets: Secrets, data: T): string {
    const db = secrets.db;
    const secret = newSecret(this.kind);
    db.run("DELETE FROM tickets WHERE expires < ?", Date.now());
    db.run(
      "INSERT INTO tickets VALUES (?, ?, ?, ?)",
      hashSecret(secret),
      this.kind,
      JSON.stringify(data),
      Date.now() + this.minutes * 60_000,
    );
    return secret;
  }

  peek(secrets: Secrets, secret: string): T | undefined {
    return this.query(secrets, secret, "SELECT data FROM tickets WHERE hash = ? AND kind = ? AND expires > ?");
  }

  take(secrets: Secrets, secret: string): T | undefined {
    return this.query(
      secrets,
      secret,
      "DELETE FROM tickets WHERE hash = ? AND kind = ? AND expires > ? RETURNING data",
    );
  }

  private query(secrets: Secrets, secret: string, sql: string): T | undefined {
    const row = secrets.db.get<{ data: string }>(sql, hashSecret(secret), this.kind, Date.now());
    return row && (JSON.parse(row.data) as T);
  }
}
