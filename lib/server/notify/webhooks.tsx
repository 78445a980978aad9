import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { isWebhookSettings } from "../../../schemas/index.ts";
import { WebhookList, WebhookLog } from "../../../web/pages/webhooks.tsx";
import { Titled } from "../../../web/parts/titled.tsx";
import { normalSubject } from "../../access/policy.ts";
import { withinToken } from "../../auth/delegation.ts";
import { type Attempt, type Holder, type Webhook, Webhooks } from "../../notify/webhooks.ts";
import { Refusal } from "../../refusal.ts";
import { projectPath } from "../../text/paths.ts";
import { validated } from "../../text/schema-errors.ts";
import { wordsOf } from "../http/forms.tsx";
import { bodyOf, PROJECT_URL } from "../http/api-requests.ts";
import { done, page } from "../http/render.tsx";
import { settingsPage } from "../accounts/settings.tsx";
import { type Exchange, type Handler, type Route, route } from "../http/route.ts";

/** One of the three things that can have webhooks. */
interface Kind {
  noun: string;
  pageUrl: string;
  apiUrl: string;
  right: Route["right"];
  scopes: [read: string, write: string, remove: string];
  /** Refuses a caller who may not manage them. */
  find(exchange: Exchange): Promise<{ holder: Holder; path: string }>;
}

async function findGroup({ site, user }: Exchange, name: string): ReturnType<Kind["find"]> {
  const holder = normalSubject(`group:${name}`) as Holder;
  const exists = Object.keys((await site.policy()).groups.groups ?? {}).some(
    (each) => normalSubject(`group:${each}`) === holder,
  );
  if (exists && (user.subjects?.has(holder) || user.may("administer", "site")))
    return { holder, path: `/groups/${encodeURIComponent(name)}/hooks` };
  throw new Refusal("not-found", `you are in no group "${name}"`);
}

const KINDS: Kind[] = [
  {
    noun: "a project",
    pageUrl: "/p/:project/-/hooks",
    apiUrl: `${PROJECT_URL}/hooks`,
    right: "administer",
    scopes: ["read:repo_hook", "write:repo_hook", "admin:repo_hook"],
    find: async (exchange) => ({
      holder: `project:${exchange.param("project")}`,
      path: `${projectPath(exchange.param("project"))}/-/hooks`,
    }),
  },
  {
    noun: "a group",
    pageUrl: "/groups/:name/hooks",
    apiUrl: "/api/1/groups/:name/hooks",
    right: "signed-in",
    scopes: ["admin:org_hook", "admin:org_hook", "admin:org_hook"],
    find: (exchange) => findGroup(exchange, exchange.param("name")),
  },
  {
    noun: "your account",
    pageUrl: "/user/settings/hooks",
    apiUrl: "/api/1/user/hooks",
    right: "signed-in",
    scopes: ["admin:user_hook", "admin:user_hook", "admin:user_hook"],
    find: async ({ user }) => ({ holder: `user:${user.actor.user}`, path: "/user/settings/hooks" }),
  },
];

interface Call {
  exchange: Exchange;
  hooks: Webhooks;
  holder: Holder;
  path: string;
  hook(): Webhook;
}

function show({ exchange, holder }: Call, content: ComponentChildren): Promise<FastifyReply> {
  if (holder.startsWith("user:")) return settingsPage(exchange, "Webhooks", content);
  const title = `Webhooks of ${holder.replace(/^\w+:/, "")}`;
  return page(exchange, title, <Titled title={title}>{content}</Titled>);
}

function listPage(call: Call, secret?: string): Promise<FastifyReply> {
  const { exchange, hooks, holder, path } = call;
  const subjects = holder.startsWith("user:") ? [...(exchange.user.subjects ?? [])] : [];
  const groups = subjects.filter((subject) => subject.startsWith("group:")).map((subject) => subject.slice(6));
  return show(call, <WebhookList {...{ holder, path, secret, groups }} hooks={hooks.list(holder)} />);
}

async function createFromForm(call: Call): Promise<FastifyReply> {
  const { exchange, hooks, holder } = call;
  const fields = {
    url: exchange.field("url").trim(),
    secret: exchange.field("secret") || undefined,
    events: exchange.form.getAll("events"),
    projects: wordsOf(exchange, "projects", /\n/),
  };
  const { secret } = await hooks.create(holder, exchange.user, validated(fields, isWebhookSettings, "invalid-request"));
  return listPage(call, fields.secret ? undefined : secret);
}

/** A project's webhook that could never hear of the project is refused, rather than left silent. */
async function createFromBody({ exchange, hooks, holder }: Call): Promise<Webhook> {
  const project = exchange.param("project");
  const caller = await withinToken(exchange.site, exchange.user);
  if (project && !caller.may("view", project)) {
    throw new Refusal(
      "forbidden",
      `the token may not read ${project}, so its webhook would hear nothing`,
      "use a token that also has the scope read:repository",
    );
  }
  return hooks.create(holder, caller, await bodyOf(exchange, isWebhookSettings));
}

/** An attempt names its project and quotes the receiver's answer. */
async function viewableLog({ exchange, hooks, hook }: Call): Promise<Attempt[]> {
  const caller = await withinToken(exchange.site, exchange.user);
  return hooks.log(hook()).filter(({ project }) => !project || caller.may("view", project));
}

function routesOf({ noun, pageUrl, apiUrl, right, scopes: [read, write, remove], find }: Kind): Route[] {
  const handler =
    (handle: (call: Call) => unknown): Handler =>
    async (exchange) => {
      const hooks = new Webhooks(exchange.site);
      const place = await find(exchange);
      return handle({ exchange, hooks, ...place, hook: () => hooks.require(place.holder, exchange.param("id")) });
    };
  const verb = (name: string, notice: string, act: (call: Call) => void): Route => {
    const actAndReturn = (call: Call): unknown => {
      act(call);
      return done(call.exchange, notice, name === "delete" ? call.path : `${call.path}/${call.hook().id}`);
    };
    return route("POST", `${pageUrl}/:id/${name}`, right, handler(actAndReturn));
  };
  return [
    route("GET", pageUrl, right, handler(listPage)),
    route("POST", pageUrl, right, handler(createFromForm)),
    route(
      "GET",
      `${pageUrl}/:id`,
      right,
      handler(async (call) =>
        show(call, <WebhookLog path={call.path} hook={call.hook()} log={await viewableLog(call)} />),
      ),
    ),
    verb("delete", "The webhook is deleted.", ({ hooks, hook }) => hooks.remove(hook())),
    verb("ping", "A ping is on its way. Reload to see the answer.", ({ hooks, hook }) => hooks.ping(hook())),
    verb("redeliver", "It is on its way again.", ({ hooks, hook, exchange }) =>
      hooks.redeliver(hook(), exchange.field("delivery")),
    ),
    route(
      "GET",
      apiUrl,
      { right, scope: read, api: { summary: `The webhooks of ${noun}` } },
      handler(({ hooks, holder }) => ({ items: hooks.list(holder), next: null })),
    ),
    route(
      "POST",
      apiUrl,
      { right, scope: write, api: { summary: `Add a webhook to ${noun}`, body: "WebhookSettings" } },
      handler(createFromBody),
    ),
    route(
      "DELETE",
      `${apiUrl}/:id`,
      { right, scope: remove, api: { summary: "Delete a webhook" } },
      handler(({ hooks, hook }) => hooks.remove(hook())),
    ),
    route(
      "POST",
      `${apiUrl}/:id/ping`,
      { right, scope: write, api: { summary: "Send a ping" } },
      handler(({ hooks, hook }) => hooks.ping(hook())),
    ),
    route(
      "GET",
      `${apiUrl}/:id/deliveries`,
      { right, scope: read, api: { summary: "A webhook's log" } },
      handler(async (call) => ({ items: await viewableLog(call), next: null })),
    ),
    route(
      "POST",
      `${apiUrl}/:id/deliveries/:delivery`,
      { right, scope: write, api: { summary: "Deliver again" } },
      handler(({ hooks, hook, exchange }) => hooks.redeliver(hook(), exchange.param("delivery"))),
    ),
  ];
}

export const WEBHOOK_ROUTES: Route[] = KINDS.flatMap(routesOf);
