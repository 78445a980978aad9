import { createHash, randomBytes } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import { Refusal } from "../refusal.ts";
import { SigningKey } from "../store/signature.ts";
import { Database } from "../store/sqlite.ts";
import { migrate } from "./migrations.ts";

/** Tokens are 256 random bits, so a fast hash is enough to store them. */
export const hashSecret = (secret: string): string => createHash("sha256").update(secret).digest("hex");

export const newSecret = (prefix: string): string => `${prefix}_${randomBytes(32).toString("hex")}`;

/** What no clone may hold. Unlike the index, it cannot be rebuilt. */
export class Secrets {
  private database: Database | undefined;
  private deliveryDatabase: Database | undefined;
  private key: { pem: string; parsed: SigningKey } | undefined;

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

  private open(synchronous: "FULL" | "NORMAL"): Database {
    const path = join(this.dir, "secrets.db");
    // SQLite gives its side files the mode of this one.
    if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
    const db = new Database(path);
    try {
      db.handle.pragma(`synchronous = ${synchronous}`);
      migrate(db);
      return db;
    } catch (error) {
      db.close();
      throw error;
    }
  }

  get db(): Database {
    return (this.database ??= this.open("FULL"));
  }

  /**
   * The same database, for what delivery keeps. This connection does not wait for the disk at each write: a power cut
   * takes a cursor back together with the work that it stood for, which is then done again.
   */
  get deliveries(): Database {
    return (this.deliveryDatabase ??= this.open("NORMAL"));
  }

  /** A private key as text, made on first use. */
  privateKey(name: string, generate: () => string): string {
    const stored = (): string | undefined =>
      this.db.get<{ pem: string }>("SELECT pem FROM private_keys WHERE name = ?", name)?.pem;
    const known = stored();
    if (known) return known;
    this.db.run("INSERT OR IGNORE INTO private_keys VALUES (?, ?)", name, generate());
    return stored()!;
  }

  close(): void {
    this.database?.close();
    this.deliveryDatabase?.close();
    this.database = undefined;
    this.deliveryDatabase = undefined;
  }
}
