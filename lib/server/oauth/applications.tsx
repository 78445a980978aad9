import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { isNewApplication } from "../../../schemas/index.ts";
import { Ask, type Input, Items, ShownOnce } from "../../../web/parts/manage.tsx";
import { Applications, SITE_OWNER } from "../../auth/oauth/applications.ts";
import { Grants } from "../../auth/oauth/grants.ts";
import { validated } from "../../text/schema-errors.ts";
import { adminPage } from "../accounts/admin.tsx";
import { wordsOf } from "../http/forms.tsx";
import { done } from "../http/render.tsx";
import { requireSession, settingsPage } from "../accounts/settings.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";

const INPUTS: Input[] = [
  { name: "name", label: "Name" },
  {
    name: "redirectUris",
    label: "Redirect addresses",
    type: "lines",
    help: "One on each line. On 127.0.0.1 any port matches.",
  },
  {
    name: "confidential",
    label: "It can keep a secret",
    type: "checkbox",
    checked: true,
    help: "Not so for a program on users' own machines.",
  },
];

function GrantList({ exchange }: { exchange: Exchange }): ComponentChildren {
  const applications = new Applications(exchange.site.secrets);
  const grants = new Grants(exchange.site).find({ user: exchange.user.actor.user });
  const items = [...new Set(grants.map(({ application }) => application))].map((id) => ({
    text: applications.find(id)?.name ?? id,
    detail:
      [...new Set(grants.filter(({ application }) => application === id).flatMap(({ scopes }) => scopes))].join(" ") ||
      "Public reading",
    buttons: [{ label: "Revoke", action: "/user/settings/grants/revoke", values: { id } }],
  }));
  return <Items title="Applications that you have authorised" items={items} />;
}

/** The same pages manage a user's applications and the whole site's. */
function routesAt(base: string, forSite: boolean): Route[] {
  const right = forSite ? "administer" : "signed-in";
  const ownerOf = (exchange: Exchange): string =>
    requireSession(exchange) && forSite ? SITE_OWNER : exchange.user.actor.user;
  const store = ({ site }: Exchange): Applications => new Applications(site.secrets);
  const show = (exchange: Exchange, secret?: string): Promise<FastifyReply> => {
    const items = store(exchange)
      .ownedBy(ownerOf(exchange))
      .map(({ id, name, redirectUris, confidential, forGit }) => {
        const button = (label: string, verb: string): { label: string; action: string; values: { id: string } } => ({
          label,
          action: `${base}/${verb}`,
          values: { id },
        });
        const buttons = forGit
          ? []
          : [...(confidential ? [button("New secret", "secret")] : []), button("Delete", "delete")];
        return { text: name, detail: `Client id ${id} · ${redirectUris.join(" ")}`, buttons };
      });
    return (forSite ? adminPage : settingsPage)(exchange, "Applications", [
      secret && <ShownOnce label="Client secret" secret={secret} />,
      !forSite && <GrantList exchange={exchange} />,
      <Items title={forSite ? "The site's applications" : "Your applications"} items={items} />,
      <Ask action={base} title="Register an application" label="Register" inputs={INPUTS} />,
    ]);
  };
  return [
    route("GET", base, right, (exchange) => show(exchange)),
    route("POST", base, right, (exchange) => {
      const fields = {
        name: exchange.field("name"),
        redirectUris: wordsOf(exchange, "redirectUris", /\s+/),
        confidential: !!exchange.field("confidential"),
      };
      return show(
        exchange,
        store(exchange).create(ownerOf(exchange), validated(fields, isNewApplication, "invalid-request")).secret,
      );
    }),
    route("POST", `${base}/secret`, right, (exchange) =>
      show(exchange, store(exchange).regenerate(ownerOf(exchange), exchange.field("id"))),
    ),
    route("POST", `${base}/delete`, right, (exchange) => {
      store(exchange).remove(ownerOf(exchange), exchange.field("id"));
      new Grants(exchange.site).revoke({ application: exchange.field("id") });
      return done(exchange, "The application is deleted.", base);
    }),
  ];
}

export const APPLICATION_ROUTES: Route[] = [
  ...routesAt("/user/settings/applications", false),
  ...routesAt("/admin/applications", true),
  route("POST", "/user/settings/grants/revoke", "signed-in", (exchange) => {
    new Grants(exchange.site).revoke({ user: requireSession(exchange).user, application: exchange.field("id") });
    return done(exchange, "The application has lost its access.", "/user/settings/applications");
  }),
];
