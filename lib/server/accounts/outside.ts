import type { FastifyReply } from "fastify";
import { accountFor } from "../../auth/outside.ts";
import { Tickets } from "../../auth/tickets.ts";
import { messageOf, Refusal } from "../../refusal.ts";
import type { SignInSource } from "../../site/extensions.ts";
import { cookieOf, setCookie } from "../http/cookies.ts";
import { localPath } from "../http/render.tsx";
import { finishSignIn } from "./sign-in.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";

const COOKIE = "gareth_signing_in";
const MINUTES = 15;
/** `linking` is the signed-in user who asked to tie the identity to their account. */
const JOURNEYS = new Tickets<{ source: string; kept: string; next: string; linking?: string }>("journey", MINUTES);

function sourceOf(
  exchange: Exchange,
): { name: string; callback: string; label: string } & Required<Pick<SignInSource, "redirect">> {
  const name = exchange.param("source");
  const source = exchange.site.extensions.sources.get(name);
  if (!source?.redirect) throw new Refusal("not-found", `there is no way to sign in called "${name}"`);
  return {
    name,
    label: source.label,
    redirect: source.redirect,
    callback: `${exchange.origin}/sign-in/with/${name}/callback`,
  };
}

function failure(label: string): (error: unknown) => never {
  return (error) => {
    throw new Refusal("forbidden", `signing in through ${label} failed: ${messageOf(error)}`, "try again");
  };
}

async function leave(exchange: Exchange): Promise<FastifyReply> {
  const { name, label, redirect, callback } = sourceOf(exchange);
  const { session } = exchange;
  const linking = session && exchange.text("link") === session.csrf ? session.user : undefined;
  const { url, kept } = await redirect.start(callback, { again: !!session && !linking }).catch(failure(label));
  setCookie(
    exchange,
    COOKIE,
    JOURNEYS.issue(exchange.site.secrets, { source: name, kept, linking, next: localPath(exchange.text("next")) }),
    MINUTES * 60,
  );
  return exchange.reply.redirect(url);
}

async function comeBack(exchange: Exchange): Promise<FastifyReply> {
  const { name, label, redirect, callback } = sourceOf(exchange);
  const journey = JOURNEYS.take(exchange.site.secrets, cookieOf(exchange.request.headers, COOKIE) ?? "");
  if (journey?.source !== name)
    throw new Refusal(
      "forbidden",
      "this browser did not start signing in, or took too long",
      "start again from the sign-in page",
    );
  const identity = await redirect
    .finish(new URL(callback + exchange.request.url.replace(/^[^?]*/, "")), journey.kept)
    .catch(failure(label));
  const user = await accountFor(exchange.site, name, identity, journey.linking);
  if (!(await exchange.site.user(user)))
    throw new Refusal("forbidden", `the account ${user} is disabled`, "ask an administrator");
  return finishSignIn(exchange, { user, method: name, next: journey.next, notice: `You are signed in as ${user}.` });
}

export const OUTSIDE_ROUTES: Route[] = [
  route("GET", "/sign-in/with/:source", "none", leave),
  route("GET", "/sign-in/with/:source/callback", "none", comeBack),
];
