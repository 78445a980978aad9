import { createHash, randomBytes } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import { Refusal } from "../refusal.ts";
import { SigningKey } from "../store/signature.ts";
import { Database } from "../store/sqlite.ts";

/** Tokens are 256 random bits, so a fast hash is enough to store them. */
export const hashSecret = (secret: string): string => createHash("sha256").update(secret).digest("hex");

/** What no clone may hold. Unlike the index, it cannot be rebuilt. */
export class Secrets {
  private database: Database | undefined;
  private key: SigningKey | undefined;

  constructor(private readonly dir: string) {}

  async create(): Promise<void> {
    mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    await replaceFile(join(this.dir, "signing-key.pem"), SigningKey.generatePem(), { mode: 0o600 });
  }

  signingKey(): SigningKey {
    const path = join(this.dir, "signing-key.pem");
    if (!this.key && !existsSync(path)) {
      throw new Refusal(
        "damaged",
        "the site's signing key cannot be read",
        "run as the user who owns the site, or restore its secrets folder",
      );
    }
    return (this.key ??= new SigningKey(readFileSync(path, "utf8")));
  }

  get db(): Database {
    if (this.database) return this.database;
    const path = join(this.dir, "secrets.db");
    // SQLite gives its side files the mode of this one.
    if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
    this.database = new Database(path);
    this.database.handle.pragma("synchronous = FULL");
    this.database.handle.exec(
      "CREATE TABLE IF NOT EXISTS tokens (hash TEXT PRIMARY KEY, user TEXT NOT NULL, created TEXT NOT NULL)",
    );
    return this.database;
  }

  /** The token is returned this once. */
  issueToken(user: string): string {
    const token = `gareth_${randomBytes(32).toString("hex")}`;
    this.db.run(
      "INSERT INTO tokens (hash, user, created) VALUES (?, ?, ?)",
      hashSecret(token),
      user,
      new Date().toISOString(),
    );
    return token;
  }

  userOfToken(token: string): string | undefined {
    return this.db.get<{ user: string }>("SELECT user FROM tokens WHERE hash = ?", hashSecret(token))?.user;
  }

  close(): void {
    this.database?.close();
    this.database = undefined;
  }
}
