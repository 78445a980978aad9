import type { FastifyReply } from "fastify";
import { Ask, type Input } from "../../../web/parts/manage.tsx";
import { requestProject } from "../../actions/request-project.ts";
import { deleteProject, setArchived } from "../../auth/administration.ts";
import { Refusal } from "../../refusal.ts";
import { projectPath, reviewPath } from "../../text/paths.ts";
import { writable } from "../host.ts";
import { done } from "../pages/render.tsx";
import type { Exchange, Route } from "../route.ts";
import { get, narrowPage, post } from "./forms.tsx";
import { namesAny } from "../../access/policy.ts";

async function creationForm(exchange: Exchange): Promise<FastifyReply> {
  const { access } = await exchange.site.policy();
  const { subjects = new Set() } = exchange.user;
  const mayCreate = access.rules.some(
    ({ allow, to }) => (allow.includes("create-project") || allow.includes("administer")) && namesAny(to, subjects),
  );
  const inputs: Input[] = [
    { name: "name", label: "Name", help: "It may hold slashes, as in extensions/Echo." },
    { name: "description", label: "Description", optional: true },
    {
      name: "from",
      label: "Copy from",
      type: "url",
      optional: true,
      help: "A public repository's https:// or git:// address. Leave it empty to start empty.",
    },
  ];
  const about = "This opens a review on the site project. The project exists once that is accepted.";
  const other = mayCreate ? { label: "Submit & Accept", name: "accept" } : undefined;
  return narrowPage(
    exchange,
    "Create project",
    <Ask action="/projects/new" about={about} label="Submit" other={other} inputs={inputs} />,
  );
}

async function create(exchange: Exchange): Promise<FastifyReply> {
  const [name = "", description, from] = ["name", "description", "from"].map((field) => exchange.field(field).trim());
  const review = await requestProject(exchange.site, exchange.user, {
    name,
    description,
    from,
    accept: !!exchange.field("accept"),
  });
  if (review.state === "merged") return done(exchange, `The project ${name} is created.`, projectPath(name));
  return done(exchange, "The project waits for someone to accept this review.", reviewPath("site", review.number));
}

async function settings(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const [path, archived] = [`${projectPath(project.name)}/-`, await project.isArchived()];
  return narrowPage(exchange, `Settings of ${project.name}`, [
    <a href={`${path}/hooks`}>Webhooks</a>,
    <Ask
      action={`${path}/archive`}
      values={{ archived: archived ? "" : "on" }}
      title="Archive"
      about="An archived project can be read and fetched, but not changed."
      label={archived ? "Bring it back" : "Archive it"}
    />,
    <Ask
      action={`${path}/delete`}
      title="Delete"
      about="Its code and reviews leave the site. Only the operator can bring them back."
      label="Delete it"
      inputs={[{ name: "name", label: "Type its name" }]}
    />,
  ]);
}

export const PROJECT_ADMIN_ROUTES: Route[] = [
  get("/projects/new", "submit", creationForm),
  post("/projects/new", "submit", create),
  get("/p/:project/-/settings", "administer", settings),
  post("/p/:project/-/archive", "administer", async (exchange) => {
    await setArchived(exchange.site, exchange.user, exchange.param("project"), !!exchange.field("archived"));
    return done(exchange, exchange.field("archived") ? "The project is archived." : "The project takes changes again.");
  }),
  post("/p/:project/-/delete", "administer", async (exchange) => {
    const name = exchange.param("project");
    if (exchange.field("name") !== name)
      throw new Refusal("invalid-request", "that is not the project's name", `type ${name}`);
    await deleteProject(exchange.site, exchange.user, name);
    exchange.host.index.forget(name);
    return done(exchange, `The project ${name} is deleted.`, "/");
  }),
];
