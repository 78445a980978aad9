import type { FastifyReply } from "fastify";
import type { QueueList } from "../../../schemas/index.ts";
import { QueuePage } from "../../../web/pages/queue.tsx";
import { lastEntry } from "../../store/journal.ts";
import { queuesOf } from "../../views/queue.ts";
import { PROJECT_URL } from "../http/api-requests.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { PROJECT_PAGE, projectPage } from "./project-page.tsx";

async function queues(exchange: Exchange): Promise<QueueList> {
  const project = await exchange.project();
  const { index } = exchange.host;
  await index.settle([project]);
  return queuesOf(project, index.held(project.name), exchange.caller);
}

async function showQueues(exchange: Exchange): Promise<FastifyReply> {
  // Read first, so that whatever happens while the page is made is still ahead of its cursor.
  const cursor = (await lastEntry((await exchange.project()).repo))?.seq ?? 0;
  return projectPage(exchange, { tab: "Queue" }, <QueuePage {...await queues(exchange)} cursor={cursor} />);
}

export const QUEUE_ROUTES: Route[] = [
  route("GET", "/p/:project/-/queue", PROJECT_PAGE, showQueues),
  route(
    "GET",
    `${PROJECT_URL}/queue`,
    { right: "view", api: { summary: "Each branch's held accepts, and the commits to test", response: "QueueList" } },
    queues,
  ),
];
