import { decodeJwt } from "jose";
import { OAuthError } from "../../auth/oauth/grants.ts";
import type { Session } from "../../auth/sessions.ts";
import type { Exchange } from "../http/route.ts";

/** Added to the request when the user is sent to sign in, so that the session which they come back with counts as new. */
const ASKED_AT = "sign_in_asked_at";

/** What an application asks about the user's part in a request (OpenID Connect Core, section 3.1.2.1). */
export interface Prompt {
  /** No page may be shown. */
  isSilent: boolean;
  asksConsent: boolean;
  /** Sessions that began before this, in milliseconds since 1970, are too old. */
  signedInSince?: number;
  /** Who the application believes is signed in. */
  expectedUser?: string;
}

/** The hint can only make the site refuse, so its signature needs no check. */
function subjectOf(idToken: string): string | undefined {
  try {
    return decodeJwt(idToken).sub;
  } catch {
    throw new OAuthError("invalid_request", "id_token_hint is not an ID token");
  }
}

function signedInSince(exchange: Exchange, words: string[]): number | undefined {
  const maxAge = exchange.text("max_age");
  if (maxAge !== undefined && !/^\d+$/.test(maxAge))
    throw new OAuthError("invalid_request", "max_age must be a number of seconds");
  const seconds = words.includes("login") || words.includes("select_account") ? "0" : maxAge;
  if (seconds === undefined) return undefined;
  const askedAt = Number(exchange.text(ASKED_AT)) || Infinity;
  return Math.min(Date.now() - Number(seconds) * 1000, askedAt);
}

export function promptOf(exchange: Exchange): Prompt {
  const words = exchange.text("prompt")?.split(" ").filter(Boolean) ?? [];
  const isSilent = words.includes("none");
  if (isSilent && words.length > 1) throw new OAuthError("invalid_request", "prompt=none goes with no other value");
  const hint = exchange.text("id_token_hint");
  return {
    isSilent,
    asksConsent: words.includes("consent"),
    signedInSince: signedInSince(exchange, words),
    expectedUser: hint && subjectOf(hint),
  };
}

/** The session, if it is one that the application will take. */
export function acceptableSession({ session }: Exchange, { signedInSince, expectedUser }: Prompt): Session | undefined {
  if (!session) return undefined;
  if (expectedUser && expectedUser !== session.user)
    throw new OAuthError("login_required", "another user is signed in than id_token_hint names");
  if (signedInSince === undefined) return session;
  if (session.created === 0)
    throw new OAuthError("login_required", "a proxy signs the user in, so the site cannot tell when, nor ask again");
  return session.created >= signedInSince ? session : undefined;
}

/** The sign-in page, which then returns to this request. */
export function signInPath(exchange: Exchange): string {
  return `/sign-in?next=${encodeURIComponent(exchange.pathWith({ [ASKED_AT]: Date.now() }))}`;
}
