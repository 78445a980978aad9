import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { PasswordSettings, ProfileSettings, SettingsPage } from "../../../web/pages/settings.tsx";
import { Refusal } from "../../refusal.ts";
import { type Session, usedMethod } from "../../auth/sessions.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { done, page } from "../http/render.tsx";
import { signInOf } from "./sign-in.tsx";
import { requireRealName } from "../../site/names.ts";

const SETTINGS_TABS = [
  { label: "Profile", path: "/user/settings" },
  { label: "Password", path: "/user/settings/password" },
  { label: "E-mail", path: "/user/settings/emails" },
  { label: "Notifications", path: "/user/settings/notifications" },
  { label: "Webhooks", path: "/user/settings/hooks" },
  { label: "Remotes", path: "/user/settings/remotes" },
  { label: "Keys", path: "/user/settings/keys" },
  { label: "Passkeys", path: "/user/settings/passkeys" },
  { label: "Tokens", path: "/user/settings/tokens" },
  { label: "Applications", path: "/user/settings/applications" },
];

/** Answers with the settings page, open at the tab with this label. */
export function settingsPage(exchange: Exchange, label: string, content: ComponentChildren): Promise<FastifyReply> {
  return page(
    exchange,
    `${label} · Settings`,
    <SettingsPage tabs={SETTINGS_TABS} current={label} children={content} />,
  );
}

/** An account is changed from a browser that signed in, so that a token cannot be turned into more than it is. */
export function requireSession({ session }: Exchange): Session {
  if (session) return session;
  throw new Refusal("forbidden", "a token cannot change an account", "sign in with a browser");
}

/** Someone who has just followed a sign-in link may be here because they forgot their password. */
function needsOldPassword(exchange: Exchange): boolean {
  const session = requireSession(exchange);
  const { user, created } = session;
  return signInOf(exchange).passwords.has(user) && !(usedMethod(session, "link") && Date.now() - created < 3_600_000);
}

async function changePassword(exchange: Exchange): Promise<FastifyReply> {
  const { passwords, sessions, attempts } = signInOf(exchange);
  const session = requireSession(exchange);
  // A password of its own would let the account outlast its entry in the directory.
  if (!passwords.has(session.user) && exchange.site.identities.of(session.user).length > 0) {
    throw new Refusal("forbidden", "this account signs in through another service", "change your password there");
  }
  const knowsOld = (): Promise<boolean> => passwords.matches(session.user, exchange.field("old"));
  if (needsOldPassword(exchange) && !(await attempts.run(session.id, knowsOld)))
    throw new Refusal(
      "forbidden",
      "the current password is wrong",
      "if you forgot it, sign out and ask for a link on the sign-in page",
    );
  await passwords.set(session.user, exchange.field("password"));
  sessions.endAll(session.user, session);
  return done(exchange, "Your password is set, and your other browsers are signed out.");
}

async function changeProfile(exchange: Exchange): Promise<FastifyReply> {
  const { accounts } = exchange.site;
  const { user } = requireSession(exchange);
  const name = exchange.field("name").trim();
  requireRealName(name);
  await accounts.update(user, "Change the real name", () => ({ name }));
  return done(exchange, "Your profile is saved.");
}

export const SETTINGS_ROUTES: Route[] = [
  route("GET", "/user/settings", "signed-in", async (exchange) =>
    settingsPage(exchange, "Profile", <ProfileSettings actor={exchange.user.actor} />),
  ),
  route("POST", "/user/settings", "signed-in", changeProfile),
  route("GET", "/user/settings/password", "signed-in", async (exchange) =>
    settingsPage(exchange, "Password", <PasswordSettings needsOld={needsOldPassword(exchange)} />),
  ),
  route("POST", "/user/settings/password", "signed-in", changePassword),
];
