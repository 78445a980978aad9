import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import type { Secrets } from "../site/secrets.ts";

/** Stored with each hash, so that it can be raised without losing a password. */
const COST = { N: 2 ** 15, r: 8, p: 3 };

function derive(password: string, salt: string, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize("NFKC"), salt, 32, { ...cost, maxmem: 256 * cost.N * cost.r }, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}

export function requirePassword(password: string): void {
  const { shortestPassword: least, longestPassword: most } = LIMITS;
  if (password.length < least || password.length > most)
    throw new Refusal("invalid-request", `a password has ${least} to ${most} characters`, "a few words will do");
}

/** Passwords for the pages. Git and the API take tokens. */
export class Passwords {
  constructor(private readonly secrets: Secrets) {}

  has(user: string): boolean {
    return this.stored(user) !== undefined;
  }

  async set(user: string, password: string): Promise<void> {
    requirePassword(password);
    const salt = randomBytes(16).toString("hex");
    const hash = ["scrypt", COST.N, COST.r, COST.p, salt, (await derive(password, salt, COST)).toString("hex")];
    this.secrets.db.run("INSERT OR REPLACE INTO passwords VALUES (?, ?)", user, hash.join("$"));
  }

  /** Takes as long for a user without a password, so that the time does not tell who has an account. */
  async matches(user: string, password: string): Promise<boolean> {
    const [, N = COST.N, r = COST.r, p = COST.p, salt = "", hash] = this.stored(user)?.split("$") ?? [];
    const key = await derive(password, salt, { N: Number(N), r: Number(r), p: Number(p) });
    return hash !== undefined && timingSafeEqual(key, Buffer.from(hash, "hex"));
  }

  private stored(user: string): string | undefined {
    return this.secrets.db.get<{ hash: string }>("SELECT hash FROM passwords WHERE user = ?", user)?.hash;
  }
}

/** Slows guessing. An attempt counts from its start, so that many at once gain nothing. */
export class Attempts {
  private readonly times = new Lru<number[]>(100_000);

  async run<T>(key: string, attempt: () => Promise<T>): Promise<T> {
    const recent = (this.times.get(key) ?? []).filter((at) => at > Date.now() - LIMITS.signInMinutes * 60_000);
    if (recent.length >= LIMITS.signInFailures) {
      const cause = `${LIMITS.signInFailures} wrong passwords were tried for this name`;
      throw new Refusal("too-many-requests", cause, `try again in ${LIMITS.signInMinutes} minutes`);
    }
    this.times.set(key, [...recent, Date.now()]);
    const result = await attempt();
    if (result) this.times.set(key, []);
    return result;
  }
}
