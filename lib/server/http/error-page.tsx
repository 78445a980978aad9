import type { FastifyReply, FastifyRequest } from "fastify";
import type { Problem } from "../../../schemas/index.ts";
import { ErrorPage } from "../../../web/pages/error.tsx";
import { identify } from "./admission.ts";
import type { Host } from "../hosts/host.ts";
import { Exchange } from "./route.ts";
import { localPath, page } from "./render.tsx";

/** Fields that people write at length, and would hate to lose. */
const WRITTEN = ["body", "suggestion", "comment", "description"];

export async function errorPage(
  host: Host,
  problem: Problem,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const nobody = { caller: { actor: null, may: () => false }, session: undefined };
  const { caller, session } = await identify(host, request.headers, request).catch(() => nobody);
  const exchange = new Exchange(host, caller, request, reply, session);
  if (problem.status === 401 && host.site && request.method === "GET" && !request.headers.authorization)
    return reply.redirect(`/sign-in?next=${encodeURIComponent(exchange.pathWith({}))}`, 303);
  const written = WRITTEN.map((name) => exchange.field(name)).filter(Boolean);
  return page(
    exchange,
    problem.title,
    <ErrorPage problem={problem} written={written} back={localPath(exchange.field("back"), "")} />,
  );
}
