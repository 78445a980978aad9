import { randomBytes } from "node:crypto";
import { LIMITS } from "../limits.ts";
import { hashSecret, type Secrets } from "../site/secrets.ts";

export interface Session {
  /** The hash of its cookie's value. */
  id: string;
  user: string;
  /** What every form of this session must send back. */
  csrf: string;
  /** How the user signed in, such as `password` or `link`. A second factor follows after a `+`. */
  method: string;
  /** Milliseconds since 1970. */
  created: number;
}

export const PASSKEY_METHOD = "passkey";

export const usedMethod = (session: Session, method: string): boolean => session.method.split("+").includes(method);

const HOUR = 3_600_000;
const newSecret = (): string => randomBytes(32).toString("base64url");

/** Signed-in browsers, and links that sign one in. Only hashes are stored. */
export class Sessions {
  constructor(private readonly secrets: Secrets) {}

  /** Returns the cookie's value. */
  start(user: string, method: string): string {
    const secret = newSecret();
    const now = Date.now();
    const expires = now + LIMITS.sessionDays * 24 * HOUR;
    this.secrets.db.run("DELETE FROM sessions WHERE expires < ?", now);
    this.secrets.db.run("INSERT INTO sessions VALUES (?, ?, ?, ?, ?)", hashSecret(secret), user, method, now, expires);
    return secret;
  }

  find(secret: string): Session | undefined {
    const sql = "SELECT id, user, method, created FROM sessions WHERE id = ? AND expires > ?";
    const row = this.secrets.db.get<Omit<Session, "csrf">>(sql, hashSecret(secret), Date.now());
    return row && { ...row, csrf: hashSecret(`csrf ${secret}`) };
  }

  end({ id }: Session): void {
    this.secrets.db.run("DELETE FROM sessions WHERE id = ?", id);
  }

  /** Signs a user out everywhere, except in the session to keep. */
  endAll(user: string, keep?: Session): void {
    this.secrets.db.run("DELETE FROM sessions WHERE user = ? AND id <> ?", user, keep?.id ?? "");
    this.secrets.db.run("DELETE FROM sign_in_links WHERE user = ?", user);
  }

  /** Returns the path of a link that works once. */
  issueLink(user: string): string {
    const secret = newSecret();
    const expires = Date.now() + LIMITS.signInLinkHours * HOUR;
    this.secrets.db.run("DELETE FROM sign_in_links WHERE expires < ?", Date.now());
    this.secrets.db.run("INSERT INTO sign_in_links VALUES (?, ?, ?)", hashSecret(secret), user, expires);
    return `/sign-in/${secret}`;
  }

  /** Uses a link up, and returns its user. */
  redeemLink(secret: string): string | undefined {
    const sql = "DELETE FROM sign_in_links WHERE hash = ? AND expires > ? RETURNING user";
    return this.secrets.db.get<{ user: string }>(sql, hashSecret(secret), Date.now())?.user;
  }
}
