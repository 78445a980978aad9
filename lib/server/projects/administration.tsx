import type { FastifyReply } from "fastify";
import type { VNode } from "preact";
import type { ProjectListing } from "../../../schemas/index.ts";
import { Ask, type Input, Items } from "../../../web/parts/manage.tsx";
import { Titled } from "../../../web/parts/titled.tsx";
import { namesAny, SITE_PROJECT } from "../../access/policy.ts";
import { act } from "../../actions/act.ts";
import { setDefaultBranch } from "../../actions/branches.ts";
import { requestProject } from "../../actions/request-project.ts";
import { changeListing, deleteProject } from "../../auth/administration.ts";
import { renameProject } from "../../operate/rename-project.ts";
import { Refusal } from "../../refusal.ts";
import { defaultBranch, type Project } from "../../site/project.ts";
import { readListing, SITE_REF } from "../../site/settings.ts";
import { targetOf } from "../../store/layout.ts";
import { projectPath, reviewPath } from "../../text/paths.ts";
import { oneLine } from "../../text/wording.ts";
import { writable } from "../hosts/host.ts";
import { projectPage } from "./project-page.tsx";
import { done } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { narrowPage } from "../http/forms.tsx";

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

function listingForms(path: string, { description, section, archived }: ProjectListing): VNode[] {
  const inputs: Input[] = [
    { name: "description", label: "Description", value: description, optional: true },
    { name: "section", label: "Section", value: section, optional: true, help: "Its heading in the list of projects." },
  ];
  return [
    <Ask action={`${path}/settings`} title="About" label="Save" inputs={inputs} />,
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
      danger
      inputs={[{ name: "name", label: "Type its name" }]}
    />,
  ];
}

async function defaultBranchForm(path: string, project: Project): Promise<VNode> {
  const suggestions = [...(await project.repo.refs.list("refs/heads")).keys()].slice(0, 500).map(targetOf);
  return (
    <Ask
      action={`${path}/default-branch`}
      title="Default branch"
      about="A clone starts on it, and pages and search show it. Open reviews keep their targets."
      label="Change it"
      inputs={[{ name: "branch", label: "Branch", value: defaultBranch(project), suggestions }]}
    />
  );
}

function renameForm({ caller }: Exchange, path: string, name: string): VNode {
  const inputs: Input[] = [{ name: "name", label: "New name", value: name }];
  const label = "Take the new name's rights, where patterns in access.yaml give it others";
  if (caller.may("administer", SITE_PROJECT)) inputs.push({ name: "newRights", type: "checkbox", label });
  const about = "Links, clones and mirrors keep working under the old name, until another project takes it.";
  return <Ask action={`${path}/rename`} title="Rename" about={about} label="Rename it" inputs={inputs} />;
}

async function rename(exchange: Exchange): Promise<FastifyReply> {
  const { project, warnings } = await renameProject(
    { site: exchange.site, caller: exchange.user, project: writable(await exchange.project()) },
    { name: exchange.field("name"), newRights: !!exchange.field("newRights") },
  );
  const notice = [`The project is now named ${project.name}.`, ...warnings.map((text) => `warning: ${text}`)];
  return done(exchange, notice.join("\n"), projectPath(project.name));
}

async function settings(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const { name } = project;
  const { repo } = exchange.site.siteProject;
  const path = `${projectPath(name)}/-`;
  const rules = "The landing method, required votes and checks, and mailing lists, all kept in review.yaml.";
  const items = [
    { text: "Landing rules", link: `${path}/rules`, detail: rules },
    { text: "Webhooks", link: `${path}/hooks`, detail: "Addresses that are told what happens here." },
  ];
  return projectPage(
    exchange,
    { tab: "Settings" },
    <Titled title={`Settings of ${name}`} unseen>
      <Items title="Rules and hooks" items={items} />
      {name !== SITE_PROJECT && (await defaultBranchForm(path, project))}
      {name !== SITE_PROJECT && renameForm(exchange, path, name)}
      {name !== SITE_PROJECT && listingForms(path, await readListing(repo, repo.refs.read(SITE_REF), name))}
    </Titled>,
  );
}

export const PROJECT_ADMIN_ROUTES: Route[] = [
  route("GET", "/projects/new", "submit", creationForm),
  route("POST", "/projects/new", "submit", create),
  route("GET", "/p/:project/-/settings", "administer", settings),
  route("POST", "/p/:project/-/settings", "administer", async (exchange) => {
    const [description, section] = ["description", "section"].map(
      (name) => oneLine(exchange.field(name)).trim() || undefined,
    );
    await changeListing(exchange.site, exchange.user, exchange.param("project"), { description, section });
    return done(exchange, "The project's description is saved.");
  }),
  route("POST", "/p/:project/-/default-branch", "administer", async (exchange) => {
    const project = writable(await exchange.project());
    await act({ project, caller: exchange.caller }, (action) => setDefaultBranch(action, exchange.field("branch")));
    return done(exchange, `The default branch is ${defaultBranch(project)}.`);
  }),
  route("POST", "/p/:project/-/rename", "administer", rename),
  route("POST", "/p/:project/-/archive", "administer", async (exchange) => {
    const archived = !!exchange.field("archived") || undefined;
    await changeListing(exchange.site, exchange.user, exchange.param("project"), { archived });
    return done(exchange, exchange.field("archived") ? "The project is archived." : "The project takes changes again.");
  }),
  route("POST", "/p/:project/-/delete", "administer", async (exchange) => {
    const name = exchange.param("project");
    if (exchange.field("name") !== name)
      throw new Refusal("invalid-request", "that is not the project's name", `type ${name}`);
    await deleteProject(exchange.site, exchange.user, name);
    exchange.host.index.forget(name);
    return done(exchange, `The project ${name} is deleted.`, "/");
  }),
];
