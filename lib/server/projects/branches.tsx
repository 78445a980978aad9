import type { FastifyReply } from "fastify";
import { DeleteBranchPage } from "../../../web/pages/branches.tsx";
import { requireRight } from "../../access/caller.ts";
import { act } from "../../actions/act.ts";
import { branchRef, createBranch, deleteBranch } from "../../actions/branches.ts";
import { requireDeletable } from "../../actions/push-directly.ts";
import { requirePush } from "../../actions/rights.ts";
import { readLog } from "../../git/log.ts";
import { hasCode, Refusal } from "../../refusal.ts";
import { defaultBranch, type Project } from "../../site/project.ts";
import { targetOf } from "../../store/layout.ts";
import { projectPath } from "../../text/paths.ts";
import { filterText } from "../../text/query.ts";
import { short } from "../../text/wording.ts";
import { writable } from "../hosts/host.ts";
import { done } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { search } from "../search/context.ts";
import { commitAt } from "./files.tsx";
import { projectPage } from "./project-page.tsx";

const COUNTED_COMMITS = 100;
const SHOWN_REVIEWS = 20;

const branchesPath = ({ name }: Project): string => `${projectPath(name)}/-/branches`;

/** The right is checked first, in words that fit a page. A push's own hints speak of git. */
function requireMayPush({ caller }: Exchange, project: Project, ref: string): void {
  requireRight(caller, "push", project.name, ref, "ask a maintainer to do it");
  requirePush(caller, project, { ref, old: null, new: null });
}

async function create(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const ref = branchRef(exchange.field("branch"));
  requireMayPush(exchange, project, ref);
  const commit = await commitAt(project, exchange.field("from").trim() || undefined).catch((error: Error) => {
    if (!hasCode(error, "not-found")) throw error;
    throw new Refusal("not-found", error.message, "start it from a branch, a tag or the id of a commit");
  });
  const { messages } = await act({ project, caller: exchange.caller }, (action) => createBranch(action, ref, commit));
  const notice = `The branch ${targetOf(ref)} is created at ${short(commit)}.`;
  return done(exchange, [notice, ...messages].join("\n"), branchesPath(project));
}

/** A branch that git has made may have a name that the form would not give one. */
function existingRef(project: Project, branch: string): { ref: string; tip: string } {
  const ref = `refs/heads/${branch}`;
  const tip = project.repo.refs.read(ref);
  if (tip) return { ref, tip };
  throw new Refusal("not-found", `${project.name} has no branch "${branch}"`, "choose one from the list of branches");
}

function requireMayDelete(exchange: Exchange, project: Project, ref: string): void {
  requireMayPush(exchange, project, ref);
  requireRight(exchange.caller, "force-push", project.name, ref, "ask an administrator to delete it");
  requireDeletable(project, ref);
}

async function confirmDeletion(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const branch = exchange.text("branch") ?? "";
  const { ref, tip } = existingRef(project, branch);
  requireMayDelete(exchange, project, ref);
  const trunk = project.repo.refs.read("HEAD");
  const own = await readLog(project.repo, { tips: [tip], without: trunk ? [trunk] : [], limit: COUNTED_COMMITS + 1 });
  const query = `${filterText("project", project.name)} state:open ${filterText("target", branch)}`;
  const { items, cursor } = await search(exchange, "reviews", query, { limit: SHOWN_REVIEWS });
  return projectPage(
    exchange,
    { tab: "Branches", title: `Delete ${branch}` },
    <DeleteBranchPage
      branch={branch}
      commit={tip}
      ahead={{
        of: defaultBranch(project),
        count: Math.min(own.length, COUNTED_COMMITS),
        isMore: own.length > COUNTED_COMMITS,
      }}
      reviews={items}
      allReviews={cursor ? query : undefined}
    />,
  );
}

async function remove(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const branch = exchange.field("branch");
  const { ref } = existingRef(project, branch);
  requireMayDelete(exchange, project, ref);
  const commit = exchange.field("commit");
  const { messages } = await act({ project, caller: exchange.caller }, (action) =>
    deleteBranch(action, { ref, commit, despiteReviews: !!exchange.field("despiteReviews") }),
  );
  const notice = `The branch ${branch} is deleted. To bring it back, create it from ${short(commit)}.`;
  return done(exchange, [notice, ...messages].join("\n"), branchesPath(project));
}

export const BRANCH_ROUTES: Route[] = [
  route("POST", "/p/:project/-/branches", "signed-in", create),
  route("GET", "/p/:project/-/branches/delete", "signed-in", confirmDeletion),
  route("POST", "/p/:project/-/branches/delete", "signed-in", remove),
];
