import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { calculateJwkThumbprint, type JWK, SignJWT } from "jose";
import type { User } from "../../access/caller.ts";
import type { Site } from "../../site/site.ts";
import { ACCESS_SECONDS, type Grant } from "./grants.ts";

function privateKey({ secrets }: Site): KeyObject {
  const generate = (): string =>
    generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  return createPrivateKey(secrets.privateKey("openid", generate));
}

export async function publicJwk(site: Site): Promise<JWK> {
  const jwk = createPublicKey(privateKey(site)).export({ format: "jwk" }) as JWK;
  return { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: "RS256", use: "sig" };
}

export function groupsOf({ subjects = new Set() }: User): string[] {
  return [...subjects].filter((subject) => subject.startsWith("group:")).map((subject) => subject.slice(6));
}

/** Name and address are in every review that the user touches, so they need no scope. `scopes` is absent for a full token. */
export function claimsOf(user: User, scopes?: Set<string>): Record<string, unknown> {
  const { user: sub, name, email } = user.actor;
  const groups = !scopes || scopes.has("groups") || scopes.has("read:org") ? groupsOf(user) : undefined;
  return { sub, preferred_username: sub, name, email, email_verified: !email.endsWith(".invalid"), groups };
}

export async function idToken(
  site: Site,
  { issuer, user, grant }: { issuer: string; user: User; grant: Grant },
): Promise<string> {
  return new SignJWT({ ...claimsOf(user, new Set(grant.scopes)), nonce: grant.nonce, auth_time: grant.authTime })
    .setProtectedHeader({ alg: "RS256", kid: (await publicJwk(site)).kid })
    .setIssuer(issuer)
    .setAudience(grant.application)
    .setIssuedAt()
    .setExpirationTime(`${ACCESS_SECONDS}s`)
    .sign(privateKey(site));
}
