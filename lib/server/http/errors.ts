import { STATUS_CODES } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Problem } from "../../../schemas/index.ts";
import { log } from "../../log.ts";
import { explanationOf, hasCode, messageOf, Refusal, REFUSALS } from "../../refusal.ts";
import { printable } from "../../text/wording.ts";
import type { Host } from "../hosts/host.ts";
import { errorPage } from "./error-page.tsx";

function refusalOf(error: unknown, request: FastifyRequest): Refusal {
  if (error instanceof Refusal) return error;
  const status = (error as { statusCode?: number }).statusCode ?? 500;
  if (status === 413)
    return new Refusal(
      "too-large",
      `the body is larger than the limit of ${request.routeOptions.bodyLimit} bytes`,
      "make it smaller",
    );
  if (hasCode(error, "SQLITE_FULL") || /no space left on device|disk quota exceeded/i.test(messageOf(error)))
    return new Refusal("busy", "the site's disk is full", "tell its operator");
  if (status < 500) return new Refusal("invalid-request", messageOf(error));
  log.error("a request failed", { method: request.method, route: request.routeOptions.url, error });
  return new Refusal("failed", "the server failed", "its log has the cause");
}

/** Answers in the form that the client reads: text for git, a problem document for programs, a page for people. */
export async function answerError(
  host: Host,
  error: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const refusal = refusalOf(error, request);
  const { code, message: detail, hint } = refusal;
  const status = REFUSALS[code];
  const problem: Problem = { type: `urn:gareth:${code}`, title: STATUS_CODES[status]!, status, detail, code, hint };
  void reply.code(status);
  if (/^\/(git|changes|plugin-api)\//.test(request.url)) {
    if (status === 401) void reply.header("www-authenticate", 'Basic realm="Gareth", charset="UTF-8"');
    return reply.type("text/plain; charset=utf-8").send(`${printable(explanationOf(refusal).join("\n"))}\n`);
  }
  if (status === 401) void reply.header("www-authenticate", 'Bearer realm="Gareth"');
  if (request.url.startsWith("/api/") || request.headers.accept === "application/json")
    return reply.type("application/problem+json").send(JSON.stringify(problem));
  return errorPage(host, problem, request, reply);
}
