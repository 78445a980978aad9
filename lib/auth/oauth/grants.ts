import { createHash, randomUUID } from "node:crypto";
import { hashSecret, newSecret } from "../../site/secrets.ts";
import type { Site } from "../../site/site.ts";
import type { Database } from "../../store/sqlite.ts";

export const ACCESS_SECONDS = 3600;
const LIFETIMES = { code: 600, refresh: 730 * 3600 };

/** An error of RFC 6749, section 5.2. */
export class OAuthError extends Error {
  constructor(
    readonly code: string,
    description: string,
  ) {
    super(description);
  }
}

/** One consent, and everything issued under it. */
export interface Grant {
  id: string;
  application: string;
  user: string;
  scopes: string[];
  redirectUri: string;
  /** Whether the request named the address, in which case the token request must too. */
  redirectGiven: boolean;
  challenge?: { value: string; method: "S256" | "plain" };
  nonce?: string;
  /** When the user last proved who they are, in seconds since 1970. */
  authTime?: number;
  /** The request named other scopes than it got. */
  scopesDiffer?: boolean;
}

/** Any verifier is taken as it is: git-credential-oauth sends characters that RFC 7636 does not allow. */
export function provesChallenge({ challenge }: Grant, verifier: string | undefined): boolean {
  if (!challenge || !verifier) return !challenge && !verifier;
  const proof = challenge.method === "S256" ? createHash("sha256").update(verifier).digest("base64url") : verifier;
  return (
    hashSecret(proof) === hashSecret(challenge.method === "S256" ? challenge.value.replace(/=+$/, "") : challenge.value)
  );
}

export class Grants {
  private readonly db: Database;

  constructor(private readonly site: Site) {
    this.db = site.secrets.db;
  }

  /** Returns the authorization code. */
  create(fields: Omit<Grant, "id">): string {
    const grant = { ...fields, id: randomUUID() };
    return this.db.transaction(() => {
      this.db.run("DELETE FROM grant_secrets WHERE expires < ?", Date.now());
      this.db.run("DELETE FROM grants WHERE id NOT IN (SELECT grant_id FROM grant_secrets)");
      this.db.run(
        "INSERT INTO grants VALUES (?, ?, ?, ?)",
        grant.id,
        grant.application,
        grant.user,
        JSON.stringify(grant),
      );
      return this.issue(grant, "code");
    });
  }

  /**
   * Uses up a code or a refresh token, once `check` has passed, and issues new tokens. A second use means that one of
   * the two holders stole it, so it revokes the grant.
   */
  redeem(
    kind: keyof typeof LIFETIMES,
    secret: string,
    check: (grant: Grant) => void,
  ): { grant: Grant; access: string; refresh: string } {
    const sql =
      "SELECT data FROM grant_secrets JOIN grants ON id = grant_id WHERE hash = ? AND kind = ? AND expires > ?";
    const row = this.db.get<{ data: string }>(sql, hashSecret(secret), kind, Date.now());
    const what = kind === "code" ? "the code" : "the refresh token";
    if (!row) throw new OAuthError("invalid_grant", `${what} is not valid`);
    const grant = JSON.parse(row.data) as Grant;
    check(grant);
    if (
      this.db.run("UPDATE grant_secrets SET used = 1 WHERE hash = ? AND NOT used", hashSecret(secret)).changes === 0
    ) {
      this.revoke({ id: grant.id });
      throw new OAuthError("invalid_grant", `${what} was used before, so the grant is revoked`);
    }
    const access = this.site.tokens.issue({
      user: grant.user,
      scopes: grant.scopes,
      grant: grant.id,
      expires: Date.now() + ACCESS_SECONDS * 1000,
    });
    return { grant, access, refresh: this.issue(grant, "refresh") };
  }

  find({ id, user, application }: Partial<Pick<Grant, "id" | "user" | "application">>): Grant[] {
    const sql =
      "SELECT data FROM grants WHERE id = coalesce(?, id) AND user = coalesce(?, user) AND application = coalesce(?, application)";
    return this.db.all<{ data: string }>(sql, id, user, application).map(({ data }) => JSON.parse(data) as Grant);
  }

  revoke(which: Parameters<Grants["find"]>[0]): void {
    for (const { id, user } of this.find(which)) {
      this.site.tokens.revoke(user, { grant: id });
      this.db.run("DELETE FROM grants WHERE id = ?", id);
    }
  }

  private issue({ id }: Grant, kind: keyof typeof LIFETIMES): string {
    const secret = newSecret(`gareth_${kind}`);
    this.db.run(
      "INSERT INTO grant_secrets VALUES (?, ?, ?, 0, ?)",
      hashSecret(secret),
      id,
      kind,
      Date.now() + LIFETIMES[kind] * 1000,
    );
    return secret;
  }
}
