// Adding passkeys, and signing in with one. A page's script asks here what to put to the browser, and posts its answer.
import type { FastifyReply } from "fastify";
import { PasskeySettings, SecondFactor } from "../../../web/pages/passkeys.tsx";
import { type Answer, challengeFor, Passkeys } from "../../auth/passkeys.ts";
import { PASSKEY_METHOD } from "../../auth/sessions.ts";
import { Tickets } from "../../auth/tickets.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { fingerprint } from "../../store/signature.ts";
import { narrowPage } from "../http/forms.tsx";
import { done, letFormsLeave, localPath } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { requireSession, settingsPage } from "./settings.tsx";
import { halfSignedIn, openSession, signInOf } from "./sign-in.tsx";

const BASE = "/user/settings/passkeys";
const ES256 = -7;
/** `user` is the one for whom a passkey is being made. */
const CHALLENGES = new Tickets<{ user?: string }>("passkey", LIMITS.passkeyMinutes);

/** What the script passes to the browser. It sends `text` back with the answer. */
export interface Question {
  text: string;
  create?: object;
  get?: object;
}

const passkeysOf = ({ site }: Exchange): Passkeys => new Passkeys(site.secrets);
const described = (ids: { id: string }[]): object[] => ids.map(({ id }) => ({ type: "public-key", id }));

export function askToSign(text: string, allowed: { id: string }[], userVerification = "preferred"): Question {
  return { text, get: { challenge: challengeFor(text), allowCredentials: described(allowed), userVerification } };
}

function askToCreate(exchange: Exchange, user: string): Question {
  const text = CHALLENGES.issue(exchange.site.secrets, { user });
  const create = {
    challenge: challengeFor(text),
    rp: { name: exchange.host.title },
    user: { id: Buffer.from(user).subarray(0, 64).toString("base64url"), name: user, displayName: user },
    pubKeyCredParams: [{ type: "public-key", alg: ES256 }],
    excludeCredentials: described(passkeysOf(exchange).of(user)),
    authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
  };
  return { text, create };
}

export function answerOf(exchange: Exchange): Answer & { text: string } {
  const fields = Object.fromEntries(new URLSearchParams(exchange.field("passkey")));
  if (fields.text) return { ...fields, text: fields.text };
  throw new Refusal("invalid-request", "the browser sent no answer of a passkey", "passkeys need JavaScript and HTTPS");
}

function takeChallenge({ site }: Exchange, text: string, user?: string): void {
  const asked = CHALLENGES.take(site.secrets, text);
  if (!asked || asked.user !== user)
    throw new Refusal("forbidden", "this request for a passkey has been answered or has expired", "try again");
}

function addPasskey(exchange: Exchange, user: string): void {
  const answer = answerOf(exchange);
  takeChallenge(exchange, answer.text, user);
  passkeysOf(exchange).add(user, exchange.field("title"), answer, { text: answer.text, origin: exchange.origin });
}

function askAtSignIn(exchange: Exchange): Question {
  signInOf(exchange);
  const first = exchange.field("second") ? halfSignedIn(exchange) : undefined;
  const own = first ? passkeysOf(exchange).of(first.user) : [];
  if (first && own.length === 0) return askToCreate(exchange, first.user);
  return askToSign(CHALLENGES.issue(exchange.site.secrets, {}), own, first ? "discouraged" : "required");
}

/** Alone, a passkey is enough only if it has checked its holder, as by a PIN or a fingerprint. */
async function userOfAnswer(exchange: Exchange, expected: string | undefined): Promise<string> {
  const answer = answerOf(exchange);
  takeChallenge(exchange, answer.text);
  const { user, isVerified } = await passkeysOf(exchange).check(answer, { text: answer.text, origin: exchange.origin });
  if (expected !== undefined && user !== expected)
    throw new Refusal("forbidden", `that passkey is not one of ${expected}'s`, "choose another");
  if (expected === undefined && !isVerified)
    throw new Refusal("forbidden", "that passkey did not check who holds it", "give it a PIN, or sign in another way");
  // It would let the account outlast its entry in the directory.
  const isOutsider = !signInOf(exchange).passwords.has(user) && exchange.site.identities.of(user).length > 0;
  if (expected === undefined && isOutsider)
    throw new Refusal("forbidden", "this account signs in through another service", "sign in there first");
  return user;
}

async function signIn(exchange: Exchange): Promise<FastifyReply> {
  signInOf(exchange);
  const first = exchange.field("second") ? halfSignedIn(exchange) : undefined;
  const isFirstPasskey = first && passkeysOf(exchange).of(first.user).length === 0;
  if (isFirstPasskey) addPasskey(exchange, first.user);
  const user = isFirstPasskey ? first.user : await userOfAnswer(exchange, first?.user);
  if (!(await exchange.site.user(user)))
    throw new Refusal("forbidden", `the account ${user} is disabled`, "ask an administrator");
  if (first) halfSignedIn(exchange, "take");
  openSession(exchange, user, first ? `${first.method}+${PASSKEY_METHOD}` : PASSKEY_METHOD);
  return done(exchange, first?.notice, first?.next ?? localPath(exchange.field("next")));
}

function showSecondFactor(exchange: Exchange): Promise<FastifyReply> {
  const { user, next } = halfSignedIn(exchange);
  if (next.startsWith("/login/oauth/authorize?")) letFormsLeave(exchange);
  const hasPasskey = passkeysOf(exchange).of(user).length > 0;
  return narrowPage(exchange, "One more step", <SecondFactor user={user} hasPasskey={hasPasskey} />);
}

function showSettings(exchange: Exchange): Promise<FastifyReply> {
  const own = passkeysOf(exchange).of(requireSession(exchange).user);
  const passkeys = own.map(({ id, title, key, created }) => ({
    id,
    title,
    key,
    created,
    fingerprint: fingerprint(key),
  }));
  return settingsPage(exchange, "Passkeys", <PasskeySettings passkeys={passkeys} />);
}

function remove(exchange: Exchange): FastifyReply {
  const { user } = requireSession(exchange);
  if (exchange.site.settings.secondFactor && passkeysOf(exchange).of(user).length === 1)
    throw new Refusal("forbidden", "this site asks everyone for a passkey, and this is your last", "add another first");
  passkeysOf(exchange).remove(user, exchange.field("id"));
  return done(exchange, "The passkey is removed. If a project's trust.yaml has it, ask its root to take it out too.");
}

export const PASSKEY_ROUTES: Route[] = [
  route("GET", "/sign-in/passkey", "none", showSecondFactor),
  route("POST", "/sign-in/passkey/question", "none", askAtSignIn),
  route("POST", "/sign-in/passkey", "none", signIn),
  route("GET", BASE, "signed-in", showSettings),
  route("POST", `${BASE}/question`, "signed-in", (exchange) => askToCreate(exchange, requireSession(exchange).user)),
  route("POST", BASE, "signed-in", (exchange) => {
    addPasskey(exchange, requireSession(exchange).user);
    return done(exchange, "The passkey is added.");
  }),
  route("POST", `${BASE}/remove`, "signed-in", remove),
];
