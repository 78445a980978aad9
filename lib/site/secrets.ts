import { createHash, randomBytes } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import { Refusal } from "../refusal.ts";
import { SigningKey } from "../store/signature.ts";
import { Database } from "../store/sqlite.ts";

/** Tokens are 256 random bits, so a fast hash is enough to store them. */
export const hashSecret = (secret: string): string => createHash("sha256").update(secret).digest("hex");

export const newSecret = (prefix: string): string => `${prefix}_${randomBytes(32).toString("hex")}`;

/** What no clone may hold. Unlike the index, it cannot be rebuilt. */
export class Secrets {
  private database: Database | undefined;
  private key: { pem: string; parsed: SigningKey } | undefined;
  private readonly schemas = new Set<string>();

  constructor(private readonly dir: string) {}

  async create(): Promise<void> {
    mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    await replaceFile(this.keyFile("signing"), SigningKey.generatePem(), { mode: 0o600 });
  }

  /** Read again when another process has rotated it. */
  signingKey(): SigningKey {
    const path = this.keyFile("signing");
    const retired = this.keyFile("retired");
    if (!existsSync(path)) {
      throw new Refusal(
        "damaged",
        "the site's signing key cannot be read",
        "run as the user who owns the site, or restore its secrets folder",
      );
    }
    const pem = readFileSync(path, "utf8");
    if (this.key?.pem === pem) return this.key.parsed;
    this.key = { pem, parsed: new SigningKey(pem) };
    if (existsSync(retired)) this.key.parsed.predecessor = new SigningKey(readFileSync(retired, "utf8"));
    return this.key.parsed;
  }

  /** Makes a new key, has `announce` record it, and destroys the old one. A rotation that was cut off is continued. */
  async rotate(announce: () => Promise<void>): Promise<void> {
    const path = this.keyFile("signing");
    const retired = this.keyFile("retired");
    if (!existsSync(retired)) await replaceFile(retired, readFileSync(path), { mode: 0o600 });
    if (readFileSync(retired).equals(readFileSync(path))) await this.create();
    await announce();
    rmSync(retired);
  }

  private keyFile(name: string): string {
    return join(this.dir, `${name}-key.pem`);
  }

  get db(): Database {
    if (this.database) return this.database;
    const path = join(this.dir, "secrets.db");
    // SQLite gives its side files the mode of this one.
    if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
    this.database = new Database(path);
    this.database.handle.pragma("synchronous = FULL");
    return this.database;
  }

  /** The database, once it has these tables. */
  with(schema: string): Database {
    if (!this.database || !this.schemas.has(schema)) this.db.handle.exec(schema);
    this.schemas.add(schema);
    return this.db;
  }

  /** A private key as text, made on first use. */
  privateKey(name: string, generate: () => string): string {
    this.with("CREATE TABLE IF NOT EXISTS private_keys (name TEXT PRIMARY KEY, pem TEXT NOT NULL)");
    const stored = (): string | undefined =>
      this.db.get<{ pem: string }>("SELECT pem FROM private_keys WHERE name = ?", name)?.pem;
    if (!stored()) this.db.run("INSERT OR IGNORE INTO private_keys VALUES (?, ?)", name, generate());
    return stored()!;
  }

  close(): void {
    this.database?.close();
    this.database = undefined;
    this.schemas.clear();
  }
}
