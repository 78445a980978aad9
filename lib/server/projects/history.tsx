import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import type { Right } from "../../../schemas/index.ts";
import { DiffFile } from "../../../web/diff/file.tsx";
import type { DiffModel } from "../../../web/diff/model.ts";
import { EmptyProject } from "../../../web/pages/files.tsx";
import { CommitPage, ComparePage, type LoggedCommit, LogPage, RefsPage } from "../../../web/pages/history.tsx";
import { SITE_PROJECT } from "../../access/policy.ts";
import { diffCommit, diffSpan } from "../../diff/revisions.ts";
import { readCommit } from "../../git/commits.ts";
import { type LogRequest, mergeBase, peelToCommit, readLog } from "../../git/log.ts";
import { containing } from "../../index/query.ts";
import { Refusal } from "../../refusal.ts";
import { defaultBranch, Project, type ReadableProject } from "../../site/project.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { readReviewNote, readStatuses, viewOf } from "../../store/notes.ts";
import { rememberDiff } from "../../views/diff.ts";
import type { DiffSource } from "../../views/diff-window.ts";
import { layOut } from "../../views/graph.ts";
import { commitView } from "../../views/review.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { diffModel } from "../reviews/diff-model.ts";
import { commitAt, isEmpty } from "./files.tsx";
import { inPlace, placeOf, preferencesFile, PROJECT_PAGE, projectPage } from "./project-page.tsx";
import { renderPart } from "../http/render.tsx";
import { attributed } from "../../auth/attribution.ts";

const PAGE = 50;

async function described(project: ReadableProject, oid: string): Promise<Omit<LoggedCommit, "row">> {
  const { repo } = project;
  const [commit, note, statuses] = await Promise.all([
    readCommit(repo, oid),
    readReviewNote(viewOf(repo), oid),
    readStatuses(viewOf(repo), oid),
  ]);
  return { commit: (await attributed(project, [commitView(commit)]))[0]!, review: note?.review, statuses };
}

/** The graph is laid out from the top, so that its lanes go on from page to page. */
async function logOf(
  project: ReadableProject,
  { skip = 0, limit, ...request }: LogRequest,
): Promise<{ commits: LoggedCommit[]; more: boolean }> {
  const nodes = await readLog(project.repo, { ...request, limit: skip + limit + 1 });
  const rows = layOut(nodes.map(({ oid, parents }) => ({ id: oid, parents })));
  const commits = nodes
    .slice(skip, skip + limit)
    .map(async ({ oid }, at) => ({ ...(await described(project, oid)), row: rows[skip + at]! }));
  return { commits: await Promise.all(commits), more: nodes.length > skip + limit };
}

async function showLog(exchange: Exchange): Promise<FastifyReply> {
  const project = await exchange.project();
  if (isEmpty(exchange, project)) return projectPage(exchange, { tab: "Log" }, <EmptyProject />);
  const at = exchange.text("at");
  const path = exchange.param("*");
  const skip = exchange.integer("skip", { min: 0, max: 100_000 }) ?? 0;
  if (/^\/|\0|(^|\/)\.\.(\/|$)/.test(path)) throw new Refusal("not-found", `${path} is no path in a repository`);
  const branches = await project.repo.refs.list("refs/heads");
  const tips = exchange.text("all") ? [...branches.values()] : [await commitAt(project, at)];
  const { commits, more } = await logOf(project, { tips, path, skip, limit: PAGE });
  const next = more ? exchange.pathWith({ skip: skip + PAGE }) : undefined;
  return projectPage(
    exchange,
    { tab: "Log" },
    <LogPage commits={commits} at={at} path={path} next={next} branches={branches} all={!!exchange.text("all")} />,
  );
}

async function withDiff(
  exchange: Exchange,
  title: string,
  { diff, tab }: { diff: DiffModel; tab: string },
  content: ComponentChildren,
): Promise<FastifyReply> {
  if (!exchange.text("part")) return projectPage(exchange, { tab, title }, content);
  const files = diff.files.map((file) => <DiffFile file={file} diff={diff} />);
  const place = await placeOf(exchange, await exchange.project());
  return (await renderPart(exchange, inPlace(place, files))).send(exchange);
}

async function showCommit(exchange: Exchange): Promise<FastifyReply> {
  const project = await exchange.project();
  const { repo } = project;
  const facts = await described(project, await commitAt(project, exchange.param("commit")));
  const { id, parents, subject } = facts.commit;
  const source: DiffSource = {
    repo,
    head: id,
    attributesFrom: parents[0] ?? null,
    span: parents.length === 2 ? undefined : { base: parents[0] ?? null, head: id },
    diff: (options) =>
      rememberDiff([id, options], async () => ({ files: (await diffCommit(repo, id, options)).files })),
  };
  const diff = await diffModel(exchange, source, { address: {}, preferences: await preferencesFile(exchange).read() });
  return withDiff(exchange, subject, { diff, tab: "Log" }, <CommitPage {...facts} diff={diff} />);
}

/** What `to` has that `from` does not, as `git diff from...to` shows it. */
async function showComparison(exchange: Exchange): Promise<FastifyReply> {
  const project = await exchange.project();
  const { repo } = project;
  const from = exchange.text("from") ?? defaultBranch(project);
  const to = exchange.text("to");
  const branches = [...(await repo.refs.list("refs/heads")).keys()]
    .slice(0, 500)
    .map((ref) => ref.slice("refs/heads/".length));
  if (!to) return projectPage(exchange, { tab: "Compare" }, <ComparePage from={from} branches={branches} />);
  const [start, head] = await Promise.all([commitAt(project, from), commitAt(project, to)]);
  const span = { base: (await mergeBase(repo, start, head)) ?? start, head };
  const source: DiffSource = {
    repo,
    head,
    attributesFrom: span.base,
    span,
    diff: (options) => rememberDiff([span, options], async () => ({ files: await diffSpan(repo, span, options) })),
  };
  const [log, diff] = await Promise.all([
    logOf(project, { tips: [head], without: [start], limit: PAGE }),
    diffModel(exchange, source, {
      address: { from: start, to: head },
      preferences: await preferencesFile(exchange).read(),
    }),
  ]);
  return withDiff(
    exchange,
    `${from}...${to}`,
    { diff, tab: "Compare" },
    <ComparePage from={from} to={to} branches={branches} result={{ ...log, diff }} />,
  );
}

async function showRefs(exchange: Exchange, tab: "Branches" | "Tags"): Promise<FastifyReply> {
  const project = await exchange.project();
  const { repo } = project;
  const isOpen = tab === "Branches" && project instanceof Project && !(await project.isArchived());
  const may = (right: Right, ref?: string): boolean => isOpen && exchange.caller.may(right, project.name, ref);
  const pushRight = project.name === SITE_PROJECT ? "administer" : "push";
  const mayDelete = (ref: string): boolean =>
    may(pushRight, ref) && may("force-push", ref) && ref !== repo.refs.target("HEAD");
  const folder = tab === "Tags" ? "refs/tags/" : "refs/heads/";
  const filter = exchange.text("name") ?? "";
  const skip = exchange.integer("skip", { min: 0 }) ?? 0;
  const lines = await repo.lines(["for-each-ref", "--sort=-creatordate", "--format=%(objectname)%(refname)", folder]);
  const all = lines
    .map((line) => ({ oid: line.slice(0, 40), name: line.slice(40 + folder.length) }))
    .filter(({ name }) => containing(filter)(name));
  const refs = all.slice(skip, skip + 2 * PAGE).map(async ({ oid, name }) => {
    const commit = await peelToCommit(repo, oid);
    // A branch wins over a tag of the same name.
    const at = tab === "Tags" && repo.refs.read(`refs/heads/${name}`) ? folder + name : name;
    return {
      name,
      at,
      mayDelete: mayDelete(folder + name),
      commit: commit ? commitView(await readCommit(repo, commit)) : undefined,
    };
  });
  const next = all.length > skip + 2 * PAGE ? exchange.pathWith({ skip: skip + 2 * PAGE }) : undefined;
  return projectPage(
    exchange,
    { tab },
    <RefsPage
      title={tab}
      refs={await Promise.all(refs)}
      mayCreate={may(pushRight) && lines.length > 0}
      showsRules={may("submit", CONFIG_REF)}
      filter={filter}
      next={next}
    />,
  );
}

export const HISTORY_ROUTES: Route[] = [
  route("GET", "/p/:project/-/log", PROJECT_PAGE, showLog),
  route("GET", "/p/:project/-/log/*", PROJECT_PAGE, showLog),
  route("GET", "/p/:project/-/commit/:commit", PROJECT_PAGE, showCommit),
  route("GET", "/p/:project/-/compare", PROJECT_PAGE, showComparison),
  route("GET", "/p/:project/-/branches", PROJECT_PAGE, (exchange) => showRefs(exchange, "Branches")),
  route("GET", "/p/:project/-/tags", PROJECT_PAGE, (exchange) => showRefs(exchange, "Tags")),
];
