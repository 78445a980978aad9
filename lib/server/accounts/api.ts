import { isGroup, isNewApplication, isNewKey, type Profile, type PublicKey } from "../../../schemas/index.ts";
import { deleteProject, setDisabled, setGroup } from "../../auth/administration.ts";
import { addKey, keyId, removeKey } from "../../auth/keys.ts";
import { Applications } from "../../auth/oauth/applications.ts";
import { Grants } from "../../auth/oauth/grants.ts";
import { silenceUser } from "../../operate/silence/silence-user.ts";
import { Refusal } from "../../refusal.ts";
import { addressesOf, FORGEJO_ROUTES } from "../oauth/forgejo.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { bodyOf, PROJECT_URL } from "../http/api-requests.ts";

const me = ({ user }: Exchange): string => user.actor.user;
const profileOf = async (exchange: Exchange): Promise<Profile> => (await exchange.site.accounts.find(me(exchange)))!;
const list = (items: unknown[]): object => ({ items, next: null });

function keyRoutes(kind: PublicKey["kind"], path: string, thing: string): Route[] {
  const keysOf = async (exchange: Exchange): Promise<PublicKey[]> =>
    ((await profileOf(exchange)).keys ?? []).filter((key) => key.kind === kind);
  const view = (key: PublicKey): object => ({ id: keyId(key), ...key });
  const words = `${kind.toUpperCase()} key`;
  return [
    route(
      "GET",
      `/api/1${path}`,
      { right: "signed-in", scope: `read:${thing}`, api: { summary: `Your ${words}s` } },
      async (exchange) => list((await keysOf(exchange)).map(view)),
    ),
    route(
      "POST",
      `/api/1${path}`,
      { right: "signed-in", scope: `write:${thing}`, api: { summary: `Add a ${words}`, body: "NewKey" } },
      async (exchange) => {
        const key = { ...(await bodyOf(exchange, isNewKey)), scopes: exchange.user.tokenScopes };
        return view(await addKey(exchange.site.accounts, me(exchange), kind, key));
      },
    ),
    route(
      "DELETE",
      `/api/1${path}/:id`,
      { right: "signed-in", scope: `admin:${thing}`, api: { summary: `Remove a ${words}` } },
      async (exchange) => {
        const key = (await keysOf(exchange)).find((each) => keyId(each) === exchange.param("id"));
        if (!key) throw new Refusal("not-found", `you have no such ${words}`);
        await removeKey(exchange.site.accounts, me(exchange), key);
      },
    ),
  ];
}

const applications = ({ site }: Exchange): Applications => new Applications(site.secrets);
const ADMIN = { right: "administer", scope: "sudo" } as const;

export const ACCOUNT_ROUTES: Route[] = [
  route(
    "GET",
    "/api/1/user",
    { right: "signed-in", scope: "read:user", api: { summary: "Your profile", response: "Actor" } },
    async ({ user }) => user.actor,
  ),
  route(
    "GET",
    "/api/1/user/emails",
    { right: "signed-in", scope: "user:email", api: { summary: "Your addresses" } },
    async (exchange) => list(await addressesOf(exchange)),
  ),
  ...keyRoutes("ssh", "/user/keys", "public_key"),
  ...keyRoutes("gpg", "/user/gpg_keys", "gpg_key"),
  route(
    "GET",
    "/api/1/user/applications",
    { right: "signed-in", scope: "read:application", api: { summary: "Your applications" } },
    async (exchange) => list(applications(exchange).ownedBy(me(exchange))),
  ),
  route(
    "POST",
    "/api/1/user/applications",
    {
      right: "signed-in",
      scope: "write:application",
      api: { summary: "Register an application", body: "NewApplication" },
    },
    async (exchange) => applications(exchange).create(me(exchange), await bodyOf(exchange, isNewApplication)),
  ),
  route(
    "DELETE",
    "/api/1/user/applications/:id",
    { right: "signed-in", scope: "admin:application", api: { summary: "Delete an application" } },
    async (exchange) => {
      applications(exchange).remove(me(exchange), exchange.param("id"));
      new Grants(exchange.site).revoke({ application: exchange.param("id") });
    },
  ),
  route(
    "GET",
    "/api/1/groups",
    { right: "signed-in", scope: "read:org", api: { summary: "The groups, if you may view the site project" } },
    async ({ site, caller }) => {
      await site.project("site", caller);
      return list(
        Object.entries((await site.policy()).groups.groups ?? {}).map(([name, group]) => ({ name, ...group })),
      );
    },
  ),
  route(
    "PUT",
    "/api/1/groups/:name",
    { ...ADMIN, scope: "write:org", api: { summary: "Create or replace a group", body: "Group" } },
    async (exchange) => setGroup(exchange.site, exchange.user, exchange.param("name"), await bodyOf(exchange, isGroup)),
  ),
  route(
    "DELETE",
    "/api/1/groups/:name",
    { ...ADMIN, scope: "admin:org", api: { summary: "Delete a group" } },
    (exchange) => setGroup(exchange.site, exchange.user, exchange.param("name"), null),
  ),
  route(
    "GET",
    "/api/1/admin/users",
    { ...ADMIN, scope: "read:admin", api: { summary: "Every account" } },
    async ({ site }) => list(await site.accounts.all()),
  ),
  ...(["PUT", "DELETE"] as const).map((method) =>
    route(
      method,
      "/api/1/admin/users/:user/disabled",
      { ...ADMIN, api: { summary: method === "PUT" ? "Disable an account" : "Enable an account" } },
      (exchange) => setDisabled(exchange.site, exchange.user, exchange.param("user").toLowerCase(), method === "PUT"),
    ),
  ),
  route(
    "POST",
    "/api/1/admin/users/:user/silence",
    {
      ...ADMIN,
      api: { summary: "Disable a spammer's account and hide all that they wrote", response: "SilenceReport" },
    },
    (exchange) => silenceUser(exchange.site, exchange.user, exchange.param("user")),
  ),
  route(
    "DELETE",
    `/api/1${PROJECT_URL.slice(6)}`,
    { ...ADMIN, scope: "delete_repo", api: { summary: "Delete a project" } },
    async (exchange) => {
      await deleteProject(exchange.site, exchange.user, exchange.param("project"));
      exchange.host.index.forget(exchange.param("project"));
    },
  ),
  ...FORGEJO_ROUTES,
];
