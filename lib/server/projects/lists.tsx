import type { FastifyReply } from "fastify";
import { HomePage, type ListedProject, ProjectsPage } from "../../../web/pages/projects.tsx";
import { ProfilePage } from "../../../web/pages/profile.tsx";
import { ReviewsPage } from "../../../web/pages/reviews.tsx";
import { wildcard } from "../../index/query.ts";
import { peopleOf } from "../../index/search.ts";
import { Refusal } from "../../refusal.ts";
import type { ReadableProject } from "../../site/project.ts";
import { readListing, SITE_REF } from "../../site/settings.ts";
import { lastEntry } from "../../store/journal.ts";
import { filterText } from "../../text/query.ts";
import { searchContextOf, search } from "../search/context.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { preferencesFile, PROJECT_PAGE, projectPage } from "./project-page.tsx";
import { page } from "../http/render.tsx";
import { watchingOf } from "../../notify/watching.ts";

const ON_FRONT_PAGE = 30;

async function listed(exchange: Exchange, projects: ReadableProject[], most = Infinity): Promise<ListedProject[]> {
  const { site, index } = exchange.host;
  const { projects: stars } = await preferencesFile(exchange).read();
  const rules = site?.siteProject.repo;
  const chosen = projects
    .toSorted((a, b) => Number(stars.includes(b.name)) - Number(stars.includes(a.name)))
    .slice(0, most);
  await index.settle(chosen, 200);
  return Promise.all(
    chosen.map(async (project) => {
      const { name } = project;
      const { section = name.split("/").slice(0, -1).join("/") } = rules
        ? await readListing(rules, rules.refs.read(SITE_REF), name)
        : {};
      return {
        name,
        section,
        description: await project.description(),
        open: index.count(name, "open"),
        starred: stars.includes(name),
      };
    }),
  );
}

async function cursorsOf(projects: ReadableProject[]): Promise<Record<string, number>> {
  return Object.fromEntries(
    await Promise.all(projects.map(async ({ name, repo }) => [name, (await lastEntry(repo))?.seq ?? 0])),
  );
}

async function home(exchange: Exchange): Promise<FastifyReply> {
  const all = await exchange.host.projects(exchange.caller);
  const cursors = all.length <= ON_FRONT_PAGE ? await cursorsOf(all) : undefined;
  const recent = await search(exchange, "reviews", "", { limit: ON_FRONT_PAGE });
  const projects = await listed(exchange, all, ON_FRONT_PAGE);
  return page(
    exchange,
    "Recent reviews",
    <HomePage recent={recent} projects={projects} total={all.length} cursors={cursors} />,
  );
}

async function projects(exchange: Exchange): Promise<FastifyReply> {
  const pattern = exchange.param("project") || undefined;
  const matches = wildcard(pattern?.slice(0, 300) ?? "*");
  const found = (await exchange.host.projects(exchange.caller)).filter(({ name }) => matches(name));
  return page(
    exchange,
    pattern ?? "Projects",
    <ProjectsPage pattern={pattern} projects={await listed(exchange, found)} />,
  );
}

async function reviews(exchange: Exchange): Promise<FastifyReply> {
  if (exchange.param("project").includes("*")) return projects(exchange);
  const project = await exchange.project();
  const { name } = project;
  const { index } = exchange.host;
  const state = exchange.choice("state", ["open", "merged", "abandoned", "combined", "all"]) ?? "open";
  const query = `${filterText("project", name)}${state === "all" ? "" : ` state:${state}`}`;
  const cursors = await cursorsOf([project]);
  const found = await search(exchange, "reviews", query, { limit: 50, cursor: exchange.text("cursor") });
  const counts = {
    open: index.count(name, "open"),
    merged: index.count(name, "merged"),
    abandoned: index.count(name, "abandoned"),
  };
  const next = found.cursor && exchange.pathWith({ cursor: found.cursor });
  const list = { found, state, counts, query, next, cursors, damaged: index.damaged(name) };
  return projectPage(exchange, { tab: "Reviews" }, <ReviewsPage {...list} />);
}

async function profile(exchange: Exchange): Promise<FastifyReply> {
  const user = exchange.param("user");
  const list = (key: string): ReturnType<typeof search<"reviews">> =>
    search(exchange, "reviews", filterText(key, user), { limit: 20 });
  const searchContext = await searchContextOf(exchange);
  await searchContext.index.settle(searchContext.projects);
  const account = await exchange.host.site?.accounts.find(user);
  const known = account ?? (await peopleOf(searchContext)).find((each) => each.user === user);
  const [owned, reviewed] = await Promise.all([list("owner"), list("reviewer")]);
  // An import can name a reviewer who never acted.
  if (!known && !reviewed.items.some(({ reviewers }) => reviewers.includes(user)))
    throw new Refusal("not-found", `there is no user "${user}"`);
  const me = account && exchange.caller.actor?.user;
  const follows = me ? (await watchingOf(exchange.site.accounts, me)).people.includes(account.user) : undefined;
  const person = known ?? { user, name: user, email: "" };
  return page(
    exchange,
    person.name,
    <ProfilePage person={person} follows={follows} since={account?.createdAt} owned={owned} reviewed={reviewed} />,
  );
}

export const LIST_ROUTES: Route[] = [
  route("GET", "/", "none", home),
  route("GET", "/projects", "none", projects),
  // A pattern is no project, so the handler checks the right.
  route("GET", "/p/:project", { ...PROJECT_PAGE, right: "none" }, reviews),
  route("GET", "/u/:user", "none", profile),
];
