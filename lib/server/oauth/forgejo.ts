import { createHash } from "node:crypto";
import { groupsOf } from "../../auth/oauth/openid.ts";
import { Refusal } from "../../refusal.ts";
import { emailsOf } from "../../site/accounts.ts";
import { type Exchange, type Handler, type Route, route } from "../http/route.ts";

/** Forgejo's default and largest pages. */
const USUAL_PAGE = 30;
const LARGEST_PAGE = 50;

/** Clients expect a number as an id, so one is derived from the name. */
const numberFor = (name: string): number => createHash("sha256").update(name).digest().readUIntBE(0, 6);

async function profile({ user }: Exchange): Promise<object> {
  const { user: login, name, email } = user.actor;
  return { id: numberFor(login), login, username: login, full_name: name, email, avatar_url: "" };
}

export async function addressesOf({ site, user }: Exchange): Promise<object[]> {
  const account = await site.accounts.find(user.actor.user);
  return emailsOf(account!).map((email, at) => ({ email, primary: at === 0, verified: !email.endsWith(".invalid") }));
}

/** The user's groups. Clients ask for page after page until one is empty. */
async function organisations(exchange: Exchange): Promise<object[]> {
  const groups = groupsOf(exchange.user).sort();
  const size = Math.min(exchange.integer("limit", { min: 0 }) || USUAL_PAGE, LARGEST_PAGE);
  const page = exchange.integer("page", { min: 0 }) || 1;
  void exchange.reply.header("x-total-count", groups.length);
  return groups
    .slice((page - 1) * size, page * size)
    .map((name) => ({
      id: numberFor(`group:${name}`),
      name,
      username: name,
      full_name: name,
      avatar_url: "",
      description: "",
      visibility: "private",
    }));
}

/** A token needs one of `scopes`, if any are given. */
function withAnyScope(scopes: string[], answer: Handler): Handler {
  return (exchange) => {
    const held = exchange.user.limited?.scopes;
    if (!held || scopes.length === 0 || scopes.some((scope) => held.has(scope))) return answer(exchange);
    throw new Refusal("forbidden", `the token lacks the scope ${scopes[0]}`, "use a token with a wider scope");
  };
}

/** Where clients that were made for Forgejo ask who signed in. */
export const FORGEJO_ROUTES: Route[] = [
  route("GET", "/api/v1/user", { right: "signed-in", scope: "any" }, withAnyScope([], profile)),
  route(
    "GET",
    "/api/v1/user/emails",
    { right: "signed-in", scope: "any" },
    withAnyScope(["user:email", "read:user"], addressesOf),
  ),
  route(
    "GET",
    "/api/v1/user/orgs",
    { right: "signed-in", scope: "any" },
    withAnyScope(["read:org", "groups"], organisations),
  ),
];
