import { isGroup, isNewApplication, isNewKey, type Profile, type PublicKey } from "../../../schemas/index.ts";
import { deleteProject, setDisabled, setGroup } from "../../auth/administration.ts";
import { addKey, keyId, removeKey } from "../../auth/keys.ts";
import { Applications } from "../../auth/oauth/applications.ts";
import { Grants } from "../../auth/oauth/grants.ts";
import { Refusal } from "../../refusal.ts";
import { addressesOf, FORGEJO_ROUTES } from "../oauth/forgejo.ts";
import type { Exchange, Route } from "../route.ts";
import { bodyOf, PROJECT_URL } from "./requests.ts";

const me = ({ user }: Exchange): string => user.actor.user;
const profileOf = async (exchange: Exchange): Promise<Profile> => (await exchange.site.accounts.find(me(exchange)))!;
const list = (items: unknown[]): object => ({ items, next: null });

/** `call` is a method and a path under /api/1. */
function route(
  call: string,
  needs: Pick<Route, "scope"> & Partial<Pick<Route, "right">>,
  api: Route["api"],
  handle: (exchange: Exchange) => Promise<unknown>,
): Route {
  const [method, path] = call.split(" ") as [Route["method"], string];
  return {
    method,
    url: `/api/1${path}`,
    right: "signed-in",
    ...needs,
    api,
    handle: async (exchange) => (await handle(exchange)) ?? {},
  };
}

function keyRoutes(kind: PublicKey["kind"], path: string, thing: string): Route[] {
  const keysOf = async (exchange: Exchange): Promise<PublicKey[]> =>
    ((await profileOf(exchange)).keys ?? []).filter((key) => key.kind === kind);
  const view = (key: PublicKey): object => ({ id: keyId(key), ...key });
  const words = `${kind.toUpperCase()} key`;
  return [
    route(`GET ${path}`, { scope: `read:${thing}` }, { summary: `Your ${words}s` }, async (exchange) =>
      list((await keysOf(exchange)).map(view)),
    ),
    route(
      `POST ${path}`,
      { scope: `write:${thing}` },
      { summary: `Add a ${words}`, body: "NewKey" },
      async (exchange) => {
        const key = { ...(await bodyOf(exchange, isNewKey)), scopes: exchange.user.tokenScopes };
        return view(await addKey(exchange.site.accounts, me(exchange), kind, key));
      },
    ),
    route(`DELETE ${path}/:id`, { scope: `admin:${thing}` }, { summary: `Remove a ${words}` }, async (exchange) => {
      const key = (await keysOf(exchange)).find((each) => keyId(each) === exchange.param("id"));
      if (!key) throw new Refusal("not-found", `you have no such ${words}`);
      await removeKey(exchange.site.accounts, me(exchange), key);
    }),
  ];
}

const applications = ({ site }: Exchange): Applications => new Applications(site.secrets);
const ADMIN = { right: "administer", scope: "sudo" } as const;

export const ACCOUNT_ROUTES: Route[] = [
  route(
    "GET /user",
    { scope: "read:user" },
    { summary: "Your profile", response: "Actor" },
    async ({ user }) => user.actor,
  ),
  route("GET /user/emails", { scope: "user:email" }, { summary: "Your addresses" }, async (exchange) =>
    list(await addressesOf(exchange)),
  ),
  ...keyRoutes("ssh", "/user/keys", "public_key"),
  ...keyRoutes("gpg", "/user/gpg_keys", "gpg_key"),
  route("GET /user/applications", { scope: "read:application" }, { summary: "Your applications" }, async (exchange) =>
    list(applications(exchange).ownedBy(me(exchange))),
  ),
  route(
    "POST /user/applications",
    { scope: "write:application" },
    { summary: "Register an application", body: "NewApplication" },
    async (exchange) => applications(exchange).create(me(exchange), await bodyOf(exchange, isNewApplication)),
  ),
  route(
    "DELETE /user/applications/:id",
    { scope: "admin:application" },
    { summary: "Delete an application" },
    async (exchange) => {
      applications(exchange).remove(me(exchange), exchange.param("id"));
      new Grants(exchange.site).revoke({ application: exchange.param("id") });
    },
  ),
  route(
    "GET /groups",
    { scope: "read:org" },
    { summary: "The groups, if you may view the site project" },
    async ({ site, caller }) => {
      await site.project("site", caller);
      return list(
        Object.entries((await site.policy()).groups.groups ?? {}).map(([name, group]) => ({ name, ...group })),
      );
    },
  ),
  route(
    "PUT /groups/:name",
    { ...ADMIN, scope: "write:org" },
    { summary: "Create or replace a group", body: "Group" },
    async (exchange) => setGroup(exchange.site, exchange.user, exchange.param("name"), await bodyOf(exchange, isGroup)),
  ),
  route("DELETE /groups/:name", { ...ADMIN, scope: "admin:org" }, { summary: "Delete a group" }, (exchange) =>
    setGroup(exchange.site, exchange.user, exchange.param("name"), null),
  ),
  route("GET /admin/users", { ...ADMIN, scope: "read:admin" }, { summary: "Every account" }, async ({ site }) =>
    list(await site.accounts.all()),
  ),
  ...(["PUT", "DELETE"] as const).map((method) =>
    route(
      `${method} /admin/users/:user/disabled`,
      ADMIN,
      { summary: method === "PUT" ? "Disable an account" : "Enable an account" },
      (exchange) => setDisabled(exchange.site, exchange.user, exchange.param("user").toLowerCase(), method === "PUT"),
    ),
  ),
  route(
    `DELETE ${PROJECT_URL.slice(6)}`,
    { ...ADMIN, scope: "delete_repo" },
    { summary: "Delete a project" },
    async (exchange) => {
      await deleteProject(exchange.site, exchange.user, exchange.param("project"));
      exchange.host.index.forget(exchange.param("project"));
    },
  ),
  ...FORGEJO_ROUTES,
];
