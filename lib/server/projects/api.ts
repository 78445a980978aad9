import {
  type EventList,
  isProjectChange,
  isProjectRename,
  isStatusReport,
  type ProjectList,
  type StatusList,
} from "../../../schemas/index.ts";
import { act } from "../../actions/act.ts";
import { setDefaultBranch } from "../../actions/branches.ts";
import { reportStatus } from "../../actions/report-status.ts";
import { renameProject } from "../../operate/rename-project.ts";
import { Refusal } from "../../refusal.ts";
import { projectView } from "../../site/project.ts";
import { readStatuses, viewOf } from "../../store/notes.ts";
import { eventsSince } from "../../views/events.ts";
import { writable } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { bodyOf, LIMIT_PARAMETER, limitOf, nextPage, PROJECT_URL } from "../http/api-requests.ts";

export const PROJECT_ROUTES: Route[] = [
  route(
    "GET",
    "/api/1/projects",
    {
      right: "none",
      api: {
        summary: "The projects that the caller may view",
        query: { after: "A name to continue after.", ...LIMIT_PARAMETER },
        response: "ProjectList",
      },
    },
    async (exchange: Exchange): Promise<ProjectList> => {
      const rest = (await exchange.host.projects(exchange.caller)).filter(
        ({ name }) => name > (exchange.text("after") ?? ""),
      );
      const items = await Promise.all(rest.slice(0, limitOf(exchange)).map(projectView));
      return { items, next: nextPage(exchange, rest.length > items.length && { after: items.at(-1)!.name }) };
    },
  ),
  route(
    "GET",
    PROJECT_URL,
    { right: "view", api: { summary: "One project", response: "ProjectView" } },
    async (exchange) => projectView(await exchange.project()),
  ),
  route(
    "PATCH",
    PROJECT_URL,
    {
      right: "administer",
      api: { summary: "Change the default branch", body: "ProjectChange", response: "ProjectView" },
    },
    async (exchange) => {
      const { defaultBranch } = await bodyOf(exchange, isProjectChange);
      const project = writable(await exchange.project());
      await act({ project, caller: exchange.caller }, (action) => setDefaultBranch(action, defaultBranch));
      return projectView(project);
    },
  ),
  route(
    "POST",
    `${PROJECT_URL}/rename`,
    { right: "administer", api: { summary: "Rename a project", body: "ProjectRename", response: "ProjectView" } },
    async (exchange) => {
      const request = { site: exchange.site, caller: exchange.user, project: writable(await exchange.project()) };
      return projectView((await renameProject(request, await bodyOf(exchange, isProjectRename))).project);
    },
  ),
  route(
    "GET",
    `${PROJECT_URL}/events`,
    {
      right: "view",
      api: {
        summary: "Every event after a journal entry",
        query: { since: "The entry's number. Default: 0.", ...LIMIT_PARAMETER },
        response: "EventList",
      },
    },
    async (exchange: Exchange): Promise<EventList> => {
      const { repo } = await exchange.project();
      const { items, cursor, more } = await eventsSince(
        repo,
        exchange.integer("since", { min: 0 }) ?? 0,
        exchange.text("limit") ? limitOf(exchange) : 1000,
      );
      return { items, cursor, next: nextPage(exchange, more && { since: cursor }) };
    },
  ),
  route(
    "GET",
    `${PROJECT_URL}/commits/:commit/statuses`,
    { right: "view", scope: "repo:status", api: { summary: "A commit's statuses", response: "StatusList" } },
    async (exchange: Exchange): Promise<StatusList> => {
      const { repo, name } = await exchange.project();
      const found = await repo.objects.info(exchange.param("commit").toLowerCase());
      if (found?.type !== "commit") throw new Refusal("not-found", `${name} has no commit ${exchange.param("commit")}`);
      return { statuses: await readStatuses(viewOf(repo), found.oid) };
    },
  ),
  route(
    "POST",
    `${PROJECT_URL}/commits/:commit/statuses`,
    {
      right: "report-status",
      scope: "repo:status",
      takesLogs: true,
      api: { summary: "Report a status", body: "StatusReport", response: "StatusList" },
    },
    async (exchange: Exchange): Promise<StatusList> => {
      const report = await bodyOf(exchange, isStatusReport);
      const request = { project: writable(await exchange.project()), caller: exchange.caller };
      return {
        statuses: (await act(request, (action) => reportStatus(action, exchange.param("commit"), report))).value,
      };
    },
  ),
];
