import type { FastifyReply } from "fastify";
import type { FindingList } from "../../../schemas/index.ts";
import { FindingsPage } from "../../../web/review/findings-page.tsx";
import { pathsOf } from "../../diff/span.ts";
import { commitOf, latest, revisionOf } from "../../review/review.ts";
import { recordOf } from "../../site/project.ts";
import { fileKey } from "../../views/diff-window.ts";
import { findingViews, type FindingsRequest } from "../../views/findings.ts";
import { withEdits } from "../../views/page-findings.ts";
import { LIMIT_PARAMETER, limitOf, nextPage, REVIEW_URL } from "../http/api-requests.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { PROJECT_PAGE, projectPage } from "../projects/project-page.tsx";
import { REVIEW_PAGE, rightsOf } from "./page.tsx";

const PAGE = 100;

const requestOf = (exchange: Exchange): FindingsRequest => ({
  revision: exchange.integer("revision"),
  commit: exchange.text("commit"),
});

async function listFindings(exchange: Exchange): Promise<FindingList> {
  const { project, review } = await exchange.review();
  const request = requestOf(exchange);
  const all = await findingViews(recordOf(project), review, request);
  const start = exchange.integer("skip", { min: 0 }) ?? 0;
  const end = start + limitOf(exchange);
  const next = end < all.length && { skip: end, revision: revisionOf(review, request.revision).number };
  return { items: all.slice(start, end), total: all.length, next: nextPage(exchange, next) };
}

async function showFindings(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  const request = requestOf(exchange);
  const revision = revisionOf(review, request.revision);
  const commit = request.commit === undefined ? undefined : commitOf(review, revision, request.commit);
  const head = commit ?? revision.head;
  const all = await findingViews(recordOf(project), review, request);
  const pages = Math.max(1, Math.ceil(all.length / PAGE));
  const page = Math.min(exchange.integer("page") ?? 1, pages);
  const findings = await withEdits(recordOf(project), head, all.slice((page - 1) * PAGE, page * PAGE));
  const changed = new Set(await pathsOf(project.repo, revision));
  const keys = new Map(findings.flatMap(({ path }) => (path && changed.has(path) ? [[path, fileKey(path)]] : [])));
  const applies =
    review.state === "open" && revision === latest(review) && (await rightsOf(exchange, project, review)).steward;
  return projectPage(
    exchange,
    { tab: "Reviews", title: `Findings on review ${review.number}` },
    <FindingsPage
      review={review}
      address={{ to: revision.number, commit }}
      list={{ findings, head, keys, total: all.length, page, pages }}
      applies={applies}
    />,
  );
}

export const FINDING_ROUTES: Route[] = [
  route(
    "GET",
    `${REVIEW_URL}/findings`,
    {
      right: "view",
      api: {
        summary: "What CI has found in a revision, on changed lines first",
        query: {
          revision: "Default: the latest.",
          commit: "One commit of the revision. Default: its head.",
          skip: "How many to pass over.",
          ...LIMIT_PARAMETER,
        },
        response: "FindingList",
      },
    },
    listFindings,
  ),
  route("GET", `${REVIEW_PAGE}/findings`, PROJECT_PAGE, showFindings),
];
