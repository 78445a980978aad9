import type { FastifyReply } from "fastify";
import { SignInPage } from "../../../web/pages/sign-in.tsx";
import { Tickets } from "../../auth/tickets.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { cookieOf, SESSION_COOKIE, setCookie } from "../http/cookies.ts";
import type { Host } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { done, letFormsLeave, localPath, page } from "../http/render.tsx";
import { signInOutside } from "../../auth/outside.ts";

export function signInOf({ host }: Exchange): NonNullable<Host["signIn"]> {
  if (host.signIn) return host.signIn;
  throw new Refusal("read-only", "a mirror has no accounts", "sign in on the site that it was cloned from");
}

/** Gives the browser a new session, in place of any that it had. */
export function openSession(exchange: Exchange, user: string, method: string): void {
  const { sessions } = signInOf(exchange);
  if (exchange.session) sessions.end(exchange.session);
  setCookie(exchange, SESSION_COOKIE, sessions.start(user, method), LIMITS.sessionDays * 86_400);
}

/** Someone whom one way of signing in has recognised, and where they were going. */
interface Arrival {
  user: string;
  method: string;
  next: string;
  notice?: string;
}

const HALF_COOKIE = "gareth_second_factor";
const HALF_SIGNED_IN = new Tickets<Arrival>("factor", LIMITS.passkeyMinutes);

/** Every way of signing in but a passkey ends here. */
export function finishSignIn(exchange: Exchange, arrival: Arrival): FastifyReply {
  const { settings, secrets } = exchange.site;
  if (settings.secondFactor) {
    setCookie(exchange, HALF_COOKIE, HALF_SIGNED_IN.issue(secrets, arrival), LIMITS.passkeyMinutes * 60);
    return done(exchange, undefined, "/sign-in/passkey");
  }
  openSession(exchange, arrival.user, arrival.method);
  return done(exchange, arrival.notice, arrival.next);
}

/** Whose second factor this browser owes. */
export function halfSignedIn({ site, request }: Exchange, use: "peek" | "take" = "peek"): Arrival {
  const arrival = HALF_SIGNED_IN[use](site.secrets, cookieOf(request.headers, HALF_COOKIE) ?? "");
  if (arrival) return arrival;
  throw new Refusal(
    "forbidden",
    "this browser did not start signing in, or took too long",
    "start again from the sign-in page",
  );
}

function showForm(exchange: Exchange, next: string, failed?: { user: string; error: string }): Promise<FastifyReply> {
  signInOf(exchange);
  const { extensions, settings } = exchange.site;
  const others = [...extensions.sources]
    .filter(([, { redirect }]) => redirect)
    .map(([name, { label }]) => ({ name, label }));
  const { registration = "closed", passwords = true } = settings;
  const may = {
    type: passwords || [...extensions.sources.values()].some(({ password }) => password),
    reset: passwords,
    register: registration === "open" ? passwords : registration !== "closed",
  };
  if (next.startsWith("/login/oauth/authorize?")) letFormsLeave(exchange);
  return page(exchange, "Sign in", <SignInPage next={next} others={others} may={may} {...failed} />);
}

async function withPassword(exchange: Exchange): Promise<FastifyReply> {
  const { passwords, attempts } = signInOf(exchange);
  const { site } = exchange;
  const name = exchange.field("user").trim().slice(0, 300);
  const next = localPath(exchange.field("next"));
  const local = (await site.accounts.findByNameOrEmail(name))?.user ?? name.toLowerCase();
  const user = await attempts.run(`${exchange.request.ip} ${local}`, async () => {
    const builtIn = site.settings.passwords !== false && (await passwords.matches(local, exchange.field("password")));
    return builtIn ? local : signInOutside(site, name, exchange.field("password"));
  });
  if (user && (await site.user(user))) return finishSignIn(exchange, { user, method: "password", next });
  void exchange.reply.code(403);
  return showForm(exchange, next, {
    user: name,
    error: user ? "This account is disabled." : "The name or the password is wrong.",
  });
}

export const usedLink = (): Refusal =>
  new Refusal("forbidden", "this link has been used or has expired", "ask for a new one");

async function withLink(exchange: Exchange, to: string): Promise<FastifyReply> {
  const { sessions, passwords } = signInOf(exchange);
  // Programs that check links send HEAD, which must not use one up.
  if (exchange.request.method === "HEAD") return exchange.reply.send();
  const user = sessions.redeemLink(exchange.param("secret"));
  if (!user) throw usedLink();
  if (!(await exchange.site.user(user)))
    throw new Refusal("forbidden", `the account ${user} is disabled`, "ask an administrator");
  const advice = passwords.has(user) || to !== "/" ? "" : " Set a password in your settings to sign in again later.";
  return finishSignIn(exchange, { user, method: "link", next: to, notice: `You are signed in as ${user}.${advice}` });
}

async function signOut(exchange: Exchange): Promise<FastifyReply> {
  if (exchange.session) signInOf(exchange).sessions.end(exchange.session);
  setCookie(exchange, SESSION_COOKIE, "", 0);
  return done(exchange, "You are signed out.", "/");
}

export const SIGN_IN_ROUTES: Route[] = [
  route("GET", "/sign-in", "none", async (exchange) => showForm(exchange, localPath(exchange.text("next")))),
  route("POST", "/sign-in", "none", withPassword),
  route("GET", "/sign-in/:secret", "none", (exchange) => withLink(exchange, "/")),
  route("GET", "/sign-in/:secret/password", "none", (exchange) => withLink(exchange, "/user/settings/password")),
  route("POST", "/sign-out", "none", signOut),
];
