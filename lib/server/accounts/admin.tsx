import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import type { Group } from "../../../schemas/index.ts";
import { Field } from "../../../web/parts/form.tsx";
import { Ask, type Input, Items, ShownOnce } from "../../../web/parts/manage.tsx";
import { Tabs } from "../../../web/parts/tabs.tsx";
import { explainRights, setDisabled, setGroup } from "../../auth/administration.ts";
import { groupsOf } from "../../auth/oauth/openid.ts";
import { Refusal } from "../../refusal.ts";
import { settingsFile, SITE_REF } from "../../site/settings.ts";
import { editSiteFiles } from "../../site/setup.ts";
import { targetRef } from "../../store/layout.ts";
import { decodeTypedFile } from "../../text/typed-file.ts";
import { done, page } from "../pages/render.tsx";
import { requireSession } from "../pages/settings.tsx";
import { signInOf } from "../pages/sign-in.tsx";
import type { Exchange, Route } from "../route.ts";
import { get, post, wordsOf } from "./forms.tsx";

const TABS = ["Users", "Groups", "Rights", "Applications"].map((label) => ({
  label,
  path: `/admin/${label.toLowerCase()}`,
}));
const LISTED_USERS = 200;

export function adminPage(exchange: Exchange, label: string, content: ComponentChildren): FastifyReply {
  return page(
    exchange,
    `${label} · Administration`,
    <div class="medium stack">
      <h1>Administration</h1>
      <Tabs name="Administration" tabs={TABS} current={label} />
      {content}
    </div>,
  );
}

function Lookup({
  fields,
  label,
}: {
  fields: [string, string, string | undefined][];
  label: string;
}): ComponentChildren {
  return (
    <form class="row">
      {fields.map(([name, text, value]) => (
        <Field label={text}>
          <input name={name} value={value} />
        </Field>
      ))}
      <button>{label}</button>
    </form>
  );
}

async function usersPage(exchange: Exchange, link?: string): Promise<FastifyReply> {
  const wanted = exchange.text("q")?.toLowerCase() ?? "";
  const found = (await exchange.site.accounts.all()).filter(({ user, name, email }) =>
    `${user} ${name} ${email}`.toLowerCase().includes(wanted),
  );
  const items = found
    .slice(0, LISTED_USERS)
    .map(({ user, name, email, disabled }) => ({
      text: user,
      link: `/admin/users/${user}`,
      detail: `${name}, ${email}${disabled ? " · disabled" : ""}`,
      buttons: [
        {
          label: disabled ? "Enable" : "Disable",
          action: `/admin/users/${user}`,
          values: { disabled: disabled ? "" : "on" },
        },
      ],
    }));
  const inputs: Input[] = [
    { name: "user", label: "User name" },
    { name: "name", label: "Real name" },
    { name: "email", label: "E-mail address", type: "email" },
  ];
  return adminPage(exchange, "Users", [
    link && <ShownOnce label="A link with which they can sign in once" secret={link} />,
    <Lookup fields={[["q", "Name or address", wanted]]} label="Find" />,
    <Items
      title={found.length > items.length ? `The first ${items.length} of ${found.length} users` : "Users"}
      items={items}
    />,
    <Ask action="/admin/users" title="Add a user" label="Add user" inputs={inputs} />,
  ]);
}

async function addUser(exchange: Exchange): Promise<FastifyReply> {
  requireSession(exchange);
  const [user = "", name = "", email = ""] = ["user", "name", "email"].map((field) => exchange.field(field).trim());
  const profile = await exchange.site.accounts.create({ user, name, email });
  return usersPage(exchange, exchange.origin + signInOf(exchange).sessions.issueLink(profile.user));
}

async function whyPage(exchange: Exchange): Promise<FastifyReply> {
  const { site } = exchange;
  const user = await site.user(exchange.param("user"));
  if (!user)
    throw new Refusal("not-found", `${exchange.param("user")} has no account, or a disabled one, and so has no rights`);
  const [project, branch] = [exchange.text("project") ?? "site", exchange.text("branch")];
  const items = (await explainRights(site, user, project, branch && targetRef(branch))).map(
    ({ right, rule, number }) => {
      const where = [
        rule.projects && `in ${rule.projects.join(", ")}`,
        rule.branches && `on ${rule.branches.join(", ")}`,
      ];
      return {
        text: right,
        detail: [`Rule ${number} gives ${rule.allow.join(", ")} to ${rule.to.join(", ")}`, ...where]
          .filter(Boolean)
          .join(" "),
      };
    },
  );
  return adminPage(exchange, "Users", [
    <p>
      <b>{user.actor.user}</b> is in the groups: {groupsOf(user).join(", ") || "none"}.
    </p>,
    <Lookup
      fields={[
        ["project", "Project", project],
        ["branch", "Branch", branch],
      ]}
      label="Explain"
    />,
    <Items title={`Rights on ${branch ? `${branch} in ` : ""}${project}`} items={items} />,
  ]);
}

async function groupsPage(exchange: Exchange): Promise<FastifyReply> {
  const inputsOf = ({ users, groups, computed = {} }: Group): Input[] => [
    { name: "users", label: "Users", value: users?.join(" "), optional: true },
    { name: "groups", label: "Groups whose members belong too", value: groups?.join(", "), optional: true },
    {
      name: "computed",
      label: "Members found by a plugin",
      value: Object.entries(computed)
        .map((pair) => pair.join(": "))
        .join("; "),
      optional: true,
      help: "Such as ldap: (ou=compilers)",
    },
  ];
  const groups = Object.entries((await exchange.site.policy()).groups.groups ?? {});
  return adminPage(exchange, "Groups", [
    ...groups.map(([name, group]) => (
      <Ask
        action="/admin/groups"
        values={{ name }}
        title={name}
        about={group.description}
        label="Save"
        other={{ label: "Delete", name: "delete" }}
        inputs={inputsOf(group)}
      />
    )),
    <Ask
      action="/admin/groups"
      title="Add a group"
      label="Add group"
      inputs={[{ name: "name", label: "Name" }, ...inputsOf({})]}
    />,
  ]);
}

async function saveGroup(exchange: Exchange): Promise<FastifyReply> {
  const name = exchange.field("name").trim();
  const pairs = wordsOf(exchange, "computed", /;\s+(?=[\w-]+:)/).map(
    (text) => /^([\w-]+):\s*(.+)$/.exec(text)?.slice(1) ?? [text],
  );
  const unknown = pairs.find(([type = "", rule]) => !rule || !exchange.site.extensions.groupTypes.has(type));
  if (unknown)
    throw new Refusal(
      "invalid-settings",
      `no plugin computes groups of the type "${unknown[0]}"`,
      "write the plugin's name, a colon and the rule",
    );
  const { description } = (await exchange.site.policy()).groups.groups?.[name] ?? {};
  const groups = wordsOf(exchange, "groups", /,/);
  const group = {
    description,
    users: wordsOf(exchange, "users"),
    groups: groups.length > 0 ? groups : undefined,
    computed: pairs.length > 0 ? Object.fromEntries(pairs) : undefined,
  };
  await setGroup(exchange.site, exchange.user, name, exchange.field("delete") ? null : group);
  return done(exchange, `The change to ${name} is committed to the site project.`);
}

async function rightsPage(exchange: Exchange): Promise<FastifyReply> {
  const { repo } = exchange.site.siteProject;
  const value = decodeTypedFile((await settingsFile(repo, repo.refs.read(SITE_REF), "access.yaml"))!, {
    file: "access.yaml",
    code: "invalid-settings",
  });
  const inputs: Input[] = [{ name: "body", label: "access.yaml", type: "lines", value }];
  return adminPage(
    exchange,
    "Rights",
    <Ask
      action="/admin/rights"
      values={{ before: value }}
      about="Saving makes a commit on the site project."
      label="Save"
      inputs={inputs}
    />,
  );
}

async function saveRights(exchange: Exchange): Promise<FastifyReply> {
  await editSiteFiles(
    exchange.site,
    { message: "Change the rights", actor: exchange.user.actor, check: true },
    async (read) => {
      if ((await read("access.yaml")) !== exchange.field("before"))
        throw new Refusal(
          "ref-moved",
          "someone else changed the rights meanwhile",
          "reload the page, and make your change again",
        );
      return { "access.yaml": exchange.field("body") };
    },
  );
  return done(exchange, "The rights are saved.");
}

export const ADMIN_ROUTES: Route[] = [
  get("/admin", "administer", ({ reply }) => reply.redirect("/admin/users")),
  get("/admin/users", "administer", (exchange) => usersPage(exchange)),
  post("/admin/users", "administer", addUser),
  get("/admin/users/:user", "administer", whyPage),
  post("/admin/users/:user", "administer", async (exchange) => {
    await setDisabled(exchange.site, exchange.user, exchange.param("user").toLowerCase(), !!exchange.field("disabled"));
    return done(exchange, `${exchange.param("user")} is ${exchange.field("disabled") ? "disabled" : "enabled"}.`);
  }),
  get("/admin/groups", "administer", groupsPage),
  post("/admin/groups", "administer", saveGroup),
  get("/admin/rights", "administer", rightsPage),
  post("/admin/rights", "administer", saveRights),
];
