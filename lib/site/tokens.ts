import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import type { Database } from "../store/sqlite.ts";
import { hashSecret, newSecret, type Secrets } from "./secrets.ts";

export interface Token {
  user: string;
  name?: string;
  /** Absent for all that the user may do. */
  scopes?: string[];
  /** Milliseconds since 1970. */
  expires?: number;
  /** The OAuth grant that it was issued under. */
  grant?: string;
}

interface Row {
  hash: string;
  user: string;
  created: string;
  name: string | null;
  scopes: string | null;
  expires: number | null;
  grant_id: string | null;
}

function tokenOf(row: Row): Token & Pick<Row, "hash" | "created"> {
  const { hash, user, created } = row;
  const scopes = row.scopes?.split(" ").filter(Boolean);
  return {
    hash,
    user,
    created,
    scopes,
    name: row.name ?? undefined,
    expires: row.expires ?? undefined,
    grant: row.grant_id ?? undefined,
  };
}

/** Refuses one more of a user's keys, tokens or applications at the limit. */
export function requireRoomFor(kind: string, held: unknown[]): void {
  if (held.length >= LIMITS.credentials)
    throw new Refusal("too-large", `the account has the limit of ${LIMITS.credentials} ${kind}`, "remove one first");
}

/** What git and the API take as a password. Only hashes are stored. */
export class Tokens {
  constructor(private readonly secrets: Secrets) {}

  private get db(): Database {
    return this.secrets.db;
  }

  /** The secret is returned this once. */
  issue({ user, name, scopes, expires, grant }: Token): string {
    if (!grant) requireRoomFor("tokens", this.personal(user));
    const secret = newSecret("gareth");
    this.db.run("DELETE FROM tokens WHERE user = ? AND expires < ? AND grant_id IS NOT NULL", user, Date.now());
    const values = [hashSecret(secret), user, new Date().toISOString(), name, scopes?.join(" "), expires, grant];
    this.db.run("INSERT INTO tokens VALUES (?, ?, ?, ?, ?, ?, ?)", ...values);
    return secret;
  }

  find(secret: string): Token | undefined {
    const row = this.db.get<Row>(
      "SELECT * FROM tokens WHERE hash = ? AND (expires IS NULL OR expires > ?)",
      hashSecret(secret),
      Date.now(),
    );
    return row && tokenOf(row);
  }

  personal(user: string): ReturnType<typeof tokenOf>[] {
    return this.db
      .all<Row>("SELECT * FROM tokens WHERE user = ? AND grant_id IS NULL ORDER BY created", user)
      .map(tokenOf);
  }

  /** One token by its hash, those of one grant, or with neither, all of the user's. */
  revoke(user: string, { hash, grant }: { hash?: string; grant?: string } = {}): void {
    this.db.run(
      "DELETE FROM tokens WHERE user = ? AND hash = coalesce(?, hash) AND (? IS NULL OR grant_id = ?)",
      user,
      hash,
      grant,
      grant,
    );
  }
}
