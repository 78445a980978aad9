import type { FastifyReply } from "fastify";
import type { Group } from "../../../schemas/index.ts";
import { Ask, type Input } from "../../../web/parts/manage.tsx";
import { setGroup } from "../../auth/administration.ts";
import { Refusal } from "../../refusal.ts";
import { listed } from "../../text/wording.ts";
import { done } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { adminPage } from "./admin.tsx";
import { wordsOf } from "../http/forms.tsx";

const PATH = "/admin/groups";

const rulesOf = ({ computed = {} }: Group): string[] => Object.entries(computed).map((pair) => pair.join(": "));

function membersOf(group: Group): string {
  const { users = [], groups = [] } = group;
  return listed([...groups.map((name) => `group:${name}`), ...rulesOf(group), ...users], 12) || "no one";
}

async function groupsPage(exchange: Exchange): Promise<FastifyReply> {
  const inputsOf = (group: Group): Input[] => {
    const value = rulesOf(group).join("; ");
    const help = "Such as ldap: (ou=compilers)";
    const computable = value || exchange.site.extensions.groupTypes.size > 0;
    return [
      { name: "users", label: "Users", value: group.users?.join(" "), optional: true },
      { name: "groups", label: "Groups whose members belong too", value: group.groups?.join(", "), optional: true },
      ...(computable ? [{ name: "computed", label: "Members found by a plugin", value, optional: true, help }] : []),
    ];
  };
  const groups = Object.entries((await exchange.site.policy()).groups.groups ?? {});
  return adminPage(exchange, "Groups", [
    ...groups.map(([name, group]) => (
      <Ask
        action={PATH}
        values={{ name }}
        title={name}
        folded={membersOf(group)}
        about={group.description}
        label="Save"
        other={{ label: "Delete", name: "delete" }}
        inputs={inputsOf(group)}
      />
    )),
    <Ask
      action={PATH}
      values={{ new: "yes" }}
      title="Add a group"
      label="Add group"
      inputs={[{ name: "name", label: "Name" }, ...inputsOf({})]}
    />,
  ]);
}

function computedOf(exchange: Exchange): Group["computed"] {
  const pairs = wordsOf(exchange, "computed", /;\s+(?=[\w-]+:)/).map((text) => {
    const pair = /^([\w-]+):\s*(.+)$/.exec(text);
    if (pair) return [pair[1]!, pair[2]!] as const;
    throw new Refusal("invalid-settings", `"${text}" names no plugin`, "write the plugin's name, a colon and the rule");
  });
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

async function saveGroup(exchange: Exchange): Promise<FastifyReply> {
  const name = exchange.field("name").trim();
  const known = (await exchange.site.policy()).groups.groups ?? {};
  if (exchange.field("new") && Object.keys(known).some((each) => each.toLowerCase() === name.toLowerCase()))
    throw new Refusal("already-exists", `the group ${name} exists`, "open it in the list to change its members");
  const groups = wordsOf(exchange, "groups", /,/);
  const group = {
    description: known[name]?.description,
    users: wordsOf(exchange, "users"),
    groups: groups.length > 0 ? groups : undefined,
    computed: computedOf(exchange),
  };
  await setGroup(exchange.site, exchange.user, name, exchange.field("delete") ? null : group);
  return done(exchange, `The change to ${name} is committed to the site project.`);
}

export const GROUP_ROUTES: Route[] = [
  route("GET", PATH, "administer", groupsPage),
  route("POST", PATH, "administer", saveGroup),
];
