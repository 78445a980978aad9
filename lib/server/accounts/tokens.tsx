import type { FastifyReply } from "fastify";
import { Ask, type Input, Items, ShownOnce } from "../../../web/parts/manage.tsx";
import { ScopeChoice } from "../../../web/parts/scope-choice.tsx";
import { parseScopes, TOKEN_SCOPES } from "../../access/scopes.ts";
import { Refusal } from "../../refusal.ts";
import { done } from "../http/render.tsx";
import { requireSession, settingsPage } from "./settings.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";

const PATH = "/user/settings/tokens";
const DAY = 86_400_000;

const INPUTS: Input[] = [
  { name: "name", label: "What it is for" },
  { name: "days", label: "Days until it ends", type: "number", value: "365", optional: true, help: "Empty for never." },
];

function tokensPage(exchange: Exchange, secret?: string): Promise<FastifyReply> {
  const items = exchange.site.tokens
    .personal(requireSession(exchange).user)
    .map(({ hash, name, scopes, created, expires }) => ({
      text: name ?? "Made by the operator",
      detail: [
        scopes?.join(" ") || (scopes ? "Public reading" : "All your rights"),
        `made ${created.slice(0, 10)}`,
        expires
          ? `${expires < Date.now() ? "ended" : "ends"} ${new Date(expires).toISOString().slice(0, 10)}`
          : "never ends",
      ].join(" · "),
      buttons: [{ label: "Revoke", action: `${PATH}/revoke`, values: { hash } }],
    }));
  return settingsPage(exchange, "Tokens", [
    secret && <ShownOnce label="Your new token" secret={secret} />,
    <Items title="Your tokens" items={items} />,
    <Ask
      action={PATH}
      title="Make a token"
      about="Git and the API take it as your password."
      label="Make token"
      inputs={INPUTS}
    >
      <ScopeChoice scopes={[...TOKEN_SCOPES].map(([scope, [words]]) => [scope, words])} />
    </Ask>,
  ]);
}

function makeToken(exchange: Exchange): Promise<FastifyReply> {
  const days = exchange.field("days").trim();
  if (!/^([1-9]\d{0,4})?$/.test(days))
    throw new Refusal("invalid-request", "the number of days must be from 1 to 99999, or empty");
  const secret = exchange.site.tokens.issue({
    user: requireSession(exchange).user,
    name: exchange.field("name").slice(0, 200),
    scopes: parseScopes(exchange.form.getAll("scopes").join(" ")),
    expires: days ? Date.now() + Number(days) * DAY : undefined,
  });
  return tokensPage(exchange, secret);
}

export const PERSONAL_TOKEN_ROUTES: Route[] = [
  route("GET", PATH, "signed-in", (exchange) => tokensPage(exchange)),
  route("POST", PATH, "signed-in", makeToken),
  route("POST", `${PATH}/revoke`, "signed-in", (exchange) => {
    exchange.site.tokens.revoke(requireSession(exchange).user, { hash: exchange.field("hash") });
    return done(exchange, "The token is revoked.", PATH);
  }),
];
