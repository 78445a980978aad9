import { ProjectsPage, ReviewsPage } from "../../../web/pages/lists.tsx";
import { ReviewPage } from "../../../web/pages/review.tsx";
import { projectView } from "../../site/project.ts";
import { gitPath, reviewPath } from "../../text/paths.ts";
import { commentViews } from "../../views/comments.ts";
import { reviewDiff } from "../../views/diff.ts";
import { reviewView } from "../../views/review.ts";
import { diffRequestOf } from "../api/reviews.ts";
import { page } from "./render.tsx";
import type { Exchange, Route } from "../route.ts";

async function projects(exchange: Exchange): Promise<unknown> {
  const views = await Promise.all((await exchange.host.projects(exchange.caller)).map(projectView));
  return page(exchange, "Projects", <ProjectsPage projects={views} />);
}

async function reviews(exchange: Exchange): Promise<unknown> {
  const project = await exchange.project();
  const state = exchange.choice("state", ["open", "merged", "abandoned", "combined"]) ?? "open";
  const { more, ...list } = await exchange.host.index.list(project, {
    state,
    before: exchange.integer("before"),
    limit: 100,
  });
  const next = more ? exchange.pathWith({ before: list.items.at(-1)!.number }) : null;
  const cloneUrl = exchange.origin + gitPath(project.name);
  return page(
    exchange,
    project.name,
    <ReviewsPage project={await projectView(project)} list={{ ...list, next }} cloneUrl={cloneUrl} />,
  );
}

async function oneReview(exchange: Exchange): Promise<unknown> {
  const { project, review } = await exchange.review();
  if (review.combinedInto) return exchange.reply.redirect(reviewPath(project.name, review.combinedInto));
  const request = diffRequestOf(exchange);
  const [view, diff, comments] = await Promise.all([
    reviewView(project, review),
    reviewDiff(project.repo, review, request),
    commentViews(project.repo, review, request.to),
  ]);
  return page(
    exchange,
    review.title,
    <ReviewPage project={project.name} review={view} diff={diff} comments={comments} />,
  );
}

export const READING_ROUTES: Route[] = [
  { method: "GET", url: "/", right: "none", handle: projects },
  { method: "GET", url: "/p/:project", right: "view", handle: reviews },
  { method: "GET", url: "/p/:project/-/reviews/:number", right: "view", handle: oneReview },
];
