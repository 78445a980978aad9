import type { FastifyReply } from "fastify";
import { DashboardPage } from "../../../web/pages/dashboard.tsx";
import { readCommit } from "../../git/commits.ts";
import { peelToCommit } from "../../git/log.ts";
import { dashboard, stillArchived } from "../../index/dashboard.ts";
import { parseQuery } from "../../index/query.ts";
import { LIMITS } from "../../limits.ts";
import { leftOut } from "../../log.ts";
import { Refusal } from "../../refusal.ts";
import { oneLine } from "../../text/wording.ts";
import { searchContextOf } from "./context.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { preferencesFile } from "../projects/project-page.tsx";
import { done, localPath, page } from "../http/render.tsx";
import { REVIEW_PAGE } from "../reviews/page.tsx";

async function showDashboard(exchange: Exchange): Promise<FastifyReply> {
  const [searchContext, preferences] = await Promise.all([searchContextOf(exchange), preferencesFile(exchange).read()]);
  const only = exchange.text("project");
  const projects = only ? [await exchange.host.project(only, exchange.caller)] : searchContext.projects;
  const commits = preferences.commits.map(async ({ project, commit }) => {
    const repo = projects.find(({ name }) => name === project)?.repo;
    const found = repo && (await readCommit(repo, commit).catch(leftOut("a commit on a dashboard", { commit })));
    return found ? [{ project, commit, subject: found.subject }] : [];
  });
  const stars = {
    projects: searchContext.projects
      .filter(({ name }) => preferences.projects.includes(name))
      .map(({ name }) => ({ name, open: searchContext.index.count(name, "open") })),
    commits: (await Promise.all(commits)).flat(),
  };
  return page(
    exchange,
    "Dashboard",
    <DashboardPage {...await dashboard(searchContext, preferences, only)} project={only} stars={stars} />,
  );
}

async function star(exchange: Exchange): Promise<FastifyReply> {
  const { name, repo } = await exchange.project();
  const id = exchange.field("commit");
  const starred = !!exchange.field("starred");
  const commit = id && (await peelToCommit(repo, id));
  if (id && !commit) throw new Refusal("not-found", `${name} has no commit ${id}`);
  await preferencesFile(exchange).change(starred ? "Add a star" : "Remove a star", (value) => {
    if (!commit) value.projects = [...value.projects.filter((each) => each !== name), ...(starred ? [name] : [])];
    else
      value.commits = [
        ...value.commits.filter((each) => each.project !== name || each.commit !== commit),
        ...(starred ? [{ project: name, commit }] : []),
      ];
  });
  return done(exchange);
}

async function archive(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  const searchContext = await searchContextOf(exchange);
  const archived = !!exchange.field("archived");
  await preferencesFile(exchange).change(archived ? "Archive a review" : "Bring a review back", async (value) => {
    value.archived = (await stillArchived(searchContext, value)).filter(
      (each) => each.project !== project.name || each.review !== review.number,
    );
    if (archived) value.archived.push({ project: project.name, review: review.number, events: review.events.length });
  });
  return done(
    exchange,
    archived ? `Review ${review.number} stays off your dashboard until someone responds.` : undefined,
  );
}

/** Without a query, the filter of that name is removed. */
async function saveFilter(exchange: Exchange): Promise<FastifyReply> {
  const name = oneLine(exchange.field("name"));
  const query = exchange.field("query").trim();
  if (!name || name.length > 100) throw new Refusal("invalid-request", "a filter needs a name of up to 100 characters");
  parseQuery(query, "reviews");
  await preferencesFile(exchange).change("Change the saved filters", (value) => {
    value.filters = [...value.filters.filter((each) => each.name !== name), ...(query ? [{ name, query }] : [])];
    if (value.filters.length > LIMITS.savedFilters)
      throw new Refusal("too-large", `you have the limit of ${LIMITS.savedFilters} saved filters`, "remove one first");
  });
  return done(exchange, undefined, "/dashboard");
}

async function chooseView(exchange: Exchange): Promise<FastifyReply> {
  const view = exchange.field("view") === "unified" ? "unified" : "split";
  await preferencesFile(exchange).change("Choose the layout of diffs", (value) => (value.view = view));
  return done(exchange, undefined, localPath(exchange.field("to")));
}

export const DASHBOARD_ROUTES: Route[] = [
  route("GET", "/dashboard", "signed-in", showDashboard),
  route("POST", "/p/:project/-/star", "signed-in", star),
  route("POST", `${REVIEW_PAGE}/archive`, "signed-in", archive),
  route("POST", "/user/filters", "signed-in", saveFilter),
  route("POST", "/user/view", "signed-in", chooseView),
];
