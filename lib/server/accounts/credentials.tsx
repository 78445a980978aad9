import type { FastifyReply } from "fastify";
import type { Profile } from "../../../schemas/index.ts";
import { Ask, type Input, Items } from "../../../web/parts/manage.tsx";
import { addKey, removeKey } from "../../auth/keys.ts";
import { Tickets } from "../../auth/tickets.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { emailsOf } from "../../site/accounts.ts";
import { requireEmail } from "../../site/names.ts";
import { done } from "../http/render.tsx";
import { requireSession, settingsPage } from "./settings.tsx";
import { usedLink } from "./sign-in.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { mailLink } from "./registration.tsx";

const BASE = "/user/settings";
const ADDRESSES = new Tickets<{ user: string; email: string }>("address", LIMITS.signInLinkHours * 60);

const me = (exchange: Exchange): string => requireSession(exchange).user;
const profileOf = async (exchange: Exchange): Promise<Profile> => (await exchange.site.accounts.find(me(exchange)))!;

async function emailsPage(exchange: Exchange): Promise<FastifyReply> {
  const { site } = exchange;
  const [first = "", ...others] = emailsOf(await profileOf(exchange));
  const change = (
    email: string,
    label: string,
    verb: string,
  ): { label: string; action: string; values: { email: string } } => ({
    label,
    action: `${BASE}/emails/${verb}`,
    values: { email },
  });
  const items = others.map((email) => ({
    text: email,
    buttons: [change(email, "Make primary", "primary"), change(email, "Remove", "remove")],
  }));
  const sources = [...site.extensions.sources]
    .filter(([, { redirect }]) => redirect)
    .map(([name, { label }]) => {
      const linked = site.identities.of(me(exchange)).some(({ source }) => source === name);
      return linked
        ? { text: label, detail: "Linked" }
        : { text: `Link ${label}`, link: `/sign-in/with/${name}?link=${exchange.session!.csrf}&next=${BASE}/emails` };
    });
  return settingsPage(exchange, "E-mail", [
    <Items
      title="Verified addresses"
      items={[{ text: first, detail: "Primary: it gets your mail, and stands beside what you write." }, ...items]}
    />,
    <Ask
      action={`${BASE}/emails`}
      title="Add an address"
      about="Commits made with it are then shown as yours."
      label="Send a link"
      inputs={[{ name: "email", label: "Address", type: "email" }]}
    />,
    sources.length > 0 && <Items title="Other ways to sign in" items={sources} />,
  ]);
}

async function offerEmail(exchange: Exchange): Promise<FastifyReply> {
  const wanted = { user: me(exchange), email: exchange.field("email").trim() };
  requireEmail(wanted.email);
  const path = (): string => `${BASE}/emails/confirm/${ADDRESSES.issue(exchange.site.secrets, wanted)}`;
  await mailLink(exchange, wanted.email, { subject: `add this address to the account ${wanted.user}`, path });
  return done(exchange, `A link is on its way to ${wanted.email}.`);
}

async function confirmEmail(exchange: Exchange): Promise<FastifyReply> {
  const { secrets, accounts } = exchange.site;
  const wanted = ADDRESSES.peek(secrets, exchange.param("secret"));
  if (wanted?.user !== me(exchange)) throw usedLink();
  await accounts.update(wanted.user, "Add an address", (profile) =>
    profile.email.endsWith(".invalid")
      ? { email: wanted.email }
      : { otherEmails: [...new Set([...emailsOf(profile), wanted.email])].slice(1) },
  );
  ADDRESSES.take(secrets, exchange.param("secret"));
  return done(exchange, `${wanted.email} is verified.`, `${BASE}/emails`);
}

async function changeEmails(exchange: Exchange, makePrimary: boolean): Promise<FastifyReply> {
  const email = exchange.field("email");
  await exchange.site.accounts.update(me(exchange), "Change the addresses", (profile) => {
    if (!profile.otherEmails?.includes(email))
      throw new Refusal("not-found", `${email} is not one of your other addresses`);
    const others = profile.otherEmails.filter((each) => each !== email);
    return makePrimary ? { email, otherEmails: [profile.email, ...others] } : { otherEmails: others };
  });
  return done(exchange, "Your addresses are saved.");
}

async function keysPage(exchange: Exchange): Promise<FastifyReply> {
  const items = ((await profileOf(exchange)).keys ?? []).map(({ kind, title, fingerprint, scopes }) => ({
    text: `${kind.toUpperCase()}: ${title || "untitled"}`,
    detail: scopes ? `${fingerprint} · added by a token, and limited to: ${scopes.join(" ")}` : fingerprint,
    buttons: [{ label: "Remove", action: `${BASE}/keys/remove`, values: { kind, fingerprint } }],
  }));
  const inputs: Input[] = [
    { name: "key", label: "Public key", type: "lines" },
    { name: "title", label: "Title", optional: true },
  ];
  const about = "An SSH key lets you fetch and push. Commits signed with either kind are marked as verified.";
  return settingsPage(exchange, "Keys", [
    <Items title="Your keys" items={items} />,
    <Ask action={`${BASE}/keys`} title="Add an SSH or GPG key" about={about} label="Add key" inputs={inputs} />,
  ]);
}

async function saveKey(exchange: Exchange): Promise<FastifyReply> {
  const key = exchange.field("key");
  const added = await addKey(exchange.site.accounts, me(exchange), key.includes("BEGIN PGP") ? "gpg" : "ssh", {
    key,
    title: exchange.field("title"),
  });
  return done(exchange, `The key ${added.fingerprint} is added.`);
}

export const CREDENTIAL_ROUTES: Route[] = [
  route("GET", `${BASE}/emails`, "signed-in", emailsPage),
  route("POST", `${BASE}/emails`, "signed-in", offerEmail),
  route("GET", `${BASE}/emails/confirm/:secret`, "signed-in", confirmEmail),
  route("POST", `${BASE}/emails/primary`, "signed-in", (exchange) => changeEmails(exchange, true)),
  route("POST", `${BASE}/emails/remove`, "signed-in", (exchange) => changeEmails(exchange, false)),
  route("GET", `${BASE}/keys`, "signed-in", keysPage),
  route("POST", `${BASE}/keys`, "signed-in", saveKey),
  route("POST", `${BASE}/keys/remove`, "signed-in", async (exchange) => {
    await removeKey(exchange.site.accounts, me(exchange), {
      kind: exchange.field("kind") === "gpg" ? "gpg" : "ssh",
      fingerprint: exchange.field("fingerprint"),
    });
    return done(exchange, "The key is removed.");
  }),
];
