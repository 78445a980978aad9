import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { AdministrationPage, Lookup, Memberships } from "../../../web/pages/administration.tsx";
import { Ask, type Input, Items, ShownOnce } from "../../../web/parts/manage.tsx";
import { explainRights, moveLink, setDisabled } from "../../auth/administration.ts";
import { groupsOf } from "../../auth/oauth/openid.ts";
import { linkPerson, linkSummary } from "../../import/link.ts";
import { Refusal } from "../../refusal.ts";
import { settingsFile, SITE_REF } from "../../site/settings.ts";
import { editSiteFiles } from "../../site/setup.ts";
import { targetRef } from "../../store/layout.ts";
import { decodeTypedFile } from "../../text/typed-file.ts";
import { done, page } from "../http/render.tsx";
import { requireSession } from "./settings.tsx";
import { signInOf } from "./sign-in.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";

const LISTED_USERS = 200;

export function adminPage(exchange: Exchange, label: string, content: ComponentChildren): Promise<FastifyReply> {
  return page(exchange, `${label} · Administration`, <AdministrationPage tab={label}>{content}</AdministrationPage>);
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
      detail: [name !== user && name, email, disabled && "disabled"].filter(Boolean).join(" · "),
      buttons:
        user === exchange.user.actor.user
          ? []
          : [
              {
                label: disabled ? "Enable" : "Disable",
                action: `/admin/users/${user}`,
                values: { disabled: disabled ? "" : "on" },
              },
            ],
      more: user === exchange.user.actor.user ? undefined : { label: "Silence…", link: `/admin/users/${user}/silence` },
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
  const project = exchange.text("project") ?? (await site.projectNames()).find((name) => name !== "site") ?? "site";
  const branch = exchange.text("branch");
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
    <Memberships user={user.actor.user} groups={groupsOf(user)} />,
    <Lookup
      fields={[
        ["project", "Project", project],
        ["branch", "Branch", branch],
      ]}
      label="Explain"
    />,
    <Items title={`Rights on ${branch ? `${branch} in ` : ""}${project}`} items={items} />,
    site.identities
      .of(user.actor.user)
      .map(({ source, id }) => (
        <Ask
          action={`/admin/users/${user.actor.user}/link`}
          values={{ source, id }}
          title={`Signs in through ${source}`}
          folded={id}
          about="If this person has an older account, they can sign in to that one instead. Its own link to this source ends."
          label="Move the link"
          inputs={[{ name: "to", label: "The other account" }]}
        />
      )),
    await importedSection(exchange, user.actor.user),
  ]);
}

async function importedSection({ site }: Exchange, user: string): Promise<ComponentChildren> {
  const { importedAs = [] } = (await site.accounts.find(user))!;
  const action = `/admin/users/${user}/imported`;
  const items = importedAs.map((person) => ({
    text: person,
    buttons: [{ label: "Unlink", action, values: { person, unlink: "on" } }],
  }));
  return [
    items.length > 0 && <Items title="Imported as" items={items} />,
    <Ask
      action={action}
      title="Link an imported person"
      about={`Their reviews and comments become those of ${user}. Their imported votes still meet no requirement.`}
      label="Link"
      inputs={[{ name: "person", label: "The imported name, such as gerrit:1000001" }]}
    />,
  ];
}

async function linkFromForm(exchange: Exchange): Promise<FastifyReply> {
  const user = exchange.field("unlink") ? undefined : exchange.param("user");
  const report = await linkPerson(exchange.site, exchange.user, exchange.field("person").trim(), user);
  return done(exchange, linkSummary(report).join(" "));
}

async function moveLinkFromForm(exchange: Exchange): Promise<FastifyReply> {
  requireSession(exchange);
  const link = {
    user: exchange.param("user").toLowerCase(),
    source: exchange.field("source"),
    id: exchange.field("id"),
  };
  const to = exchange.field("to").trim();
  await moveLink(exchange.site, exchange.user, link, to);
  return done(exchange, `That identity now signs in as ${to}.`);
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
  route("GET", "/admin", "administer", ({ reply }) => reply.redirect("/admin/users")),
  route("GET", "/admin/users", "administer", (exchange) => usersPage(exchange)),
  route("POST", "/admin/users", "administer", addUser),
  route("GET", "/admin/users/:user", "administer", whyPage),
  route("POST", "/admin/users/:user", "administer", async (exchange) => {
    await setDisabled(exchange.site, exchange.user, exchange.param("user").toLowerCase(), !!exchange.field("disabled"));
    return done(exchange, `${exchange.param("user")} is ${exchange.field("disabled") ? "disabled" : "enabled"}.`);
  }),
  route("POST", "/admin/users/:user/link", "administer", moveLinkFromForm),
  route("POST", "/admin/users/:user/imported", "administer", linkFromForm),
  route("GET", "/admin/rights", "administer", rightsPage),
  route("POST", "/admin/rights", "administer", saveRights),
];
