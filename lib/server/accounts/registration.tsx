import type { FastifyReply } from "fastify";
import type { Actor } from "../../../schemas/index.ts";
import { Ask } from "../../../web/parts/manage.tsx";
import { isFreeName } from "../../auth/outside.ts";
import { isNamedAsOwner } from "../../landing/owner-names.ts";
import { requirePassword } from "../../auth/passwords.ts";
import { Tickets } from "../../auth/tickets.ts";
import { LIMITS } from "../../limits.ts";
import { log } from "../../log.ts";
import { sendAccountMail } from "../../notify/mail/account-mail.ts";
import { Refusal } from "../../refusal.ts";
import { requireEmail, requireRealName, requireUserName } from "../../site/names.ts";
import { done } from "../http/render.tsx";
import { finishSignIn, signInOf, usedLink } from "./sign-in.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { narrowPage } from "../http/forms.tsx";

const REGISTRATIONS = new Tickets<Actor>("register", LIMITS.signInLinkHours * 60);

/**
 * Mails a link. Its address is the site's own, never the request's Host. The answer does not wait for the mail
 * server, so its timing does not tell who has an account.
 */
export async function mailLink(
  exchange: Exchange,
  to: string,
  { subject, path }: { subject: string; path: () => string },
): Promise<void> {
  const { site, host } = exchange;
  const send = async (): Promise<void> => {
    const text = `To ${subject}, open this link. It works once.\n\n${site.url}${path()}\n\nIf you did not ask for this, ignore it.\n`;
    sendAccountMail(site, { to, subject: `${host.title}: ${subject}`, text }).catch((error: unknown) =>
      log.error("a mail about an account could not be sent", { error }),
    );
  };
  // Counted like failed sign-ins, and past the limit dropped in silence, so that no one's mailbox can be flooded.
  await signInOf(exchange)
    .attempts.run(`mail ${to.toLowerCase()}`, send)
    .catch(() => undefined);
}

function requireOpen({ site }: Exchange): void {
  if (site.settings.registration === "open" && site.settings.passwords !== false) return;
  throw new Refusal("forbidden", "registration is closed", "ask an administrator for an account");
}

async function registrationForm(exchange: Exchange): Promise<FastifyReply> {
  const { registration } = exchange.site.settings;
  if (registration?.startsWith("http")) return exchange.reply.redirect(registration);
  requireOpen(exchange);
  const inputs = [
    { name: "user", label: "User name", autocomplete: "username" },
    { name: "name", label: "Real name" },
    {
      name: "email",
      label: "E-mail address",
      type: "email" as const,
      help: "It is shown with what you write, as in a commit.",
    },
  ];
  return narrowPage(exchange, "Register", <Ask action="/register" label="Register" inputs={inputs} />);
}

async function requireFreeName({ site }: Exchange, user: string): Promise<void> {
  requireUserName(user);
  // A name with an @ could pass for someone else's address at sign-in.
  if (user.includes("@") || !(await isFreeName(site, user)) || (await isNamedAsOwner(site, user)))
    throw new Refusal("already-exists", `the name ${user} is not available`, "choose another");
}

/** The account is made only when the link is followed, so every stored address is verified. */
async function register(exchange: Exchange): Promise<FastifyReply> {
  requireOpen(exchange);
  const { site } = exchange;
  const person = {
    user: exchange.field("user").trim().toLowerCase(),
    name: exchange.field("name").trim(),
    email: exchange.field("email").trim(),
  };
  requireEmail(person.email);
  requireRealName(person.name);
  await requireFreeName(exchange, person.user);
  if (!(await site.accounts.findByEmail(person.email))) {
    await mailLink(exchange, person.email, {
      subject: "finish registering",
      path: () => `/register/${REGISTRATIONS.issue(site.secrets, person)}`,
    });
  }
  return done(exchange, "Unless that address has an account already, a link is on its way to it.", "/sign-in");
}

function passwordForm(exchange: Exchange): Promise<FastifyReply> {
  const person = REGISTRATIONS.peek(exchange.site.secrets, exchange.param("secret"));
  if (!person) throw usedLink();
  const inputs = [{ name: "password", label: "Password", type: "password" as const, autocomplete: "new-password" }];
  return narrowPage(
    exchange,
    `Welcome, ${person.name}`,
    <Ask action={exchange.pathWith({})} label="Create the account" inputs={inputs} />,
  );
}

async function finishRegistering(exchange: Exchange): Promise<FastifyReply> {
  requireOpen(exchange);
  const { site } = exchange;
  const password = exchange.field("password");
  const secret = exchange.param("secret");
  const person = REGISTRATIONS.peek(site.secrets, secret);
  if (!person) throw usedLink();
  requirePassword(password);
  await requireFreeName(exchange, person.user);
  await site.accounts.create(person);
  REGISTRATIONS.take(site.secrets, secret);
  await signInOf(exchange).passwords.set(person.user, password);
  const notice = "Your account is ready. To use git, make a token or add an SSH key.";
  return finishSignIn(exchange, { user: person.user, method: "password", next: "/user/settings/tokens", notice });
}

async function reset(exchange: Exchange): Promise<FastifyReply> {
  const { sessions, passwords } = signInOf(exchange);
  const { accounts, identities, settings } = exchange.site;
  const profile = await accounts.findByNameOrEmail(exchange.field("user").trim());
  // Someone who signs in through a directory must not outlast their entry there by way of a mailed link.
  const isLocal =
    profile &&
    settings.passwords !== false &&
    (passwords.has(profile.user) || identities.of(profile.user).length === 0);
  if (isLocal && !profile.disabled)
    await mailLink(exchange, profile.email, {
      subject: "sign in and set a new password",
      path: () => `${sessions.issueLink(profile.user)}/password`,
    });
  return done(exchange, "If there is such an account, a link is on its way to its address.", "/sign-in");
}

export const REGISTRATION_ROUTES: Route[] = [
  route("GET", "/register", "none", registrationForm),
  route("POST", "/register", "none", register),
  route("GET", "/register/:secret", "none", passwordForm),
  route("POST", "/register/:secret", "none", finishRegistering),
  route("GET", "/reset-password", "none", (exchange) =>
    narrowPage(
      exchange,
      "Reset your password",
      <Ask action="/reset-password" label="Send a link" inputs={[{ name: "user", label: "User name or e-mail" }]} />,
    ),
  ),
  route("POST", "/reset-password", "none", reset),
];
