import { type ClientRequest, type IncomingHttpHeaders, type IncomingMessage, request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";
import { pipeline, Readable } from "node:stream";
import type { FastifyReply, FastifyRequest } from "fastify";
import { messageOf, Refusal } from "../../refusal.ts";

/** Starts a request to the primary in a client's name. Its Host stays, so that links lead back to where it asked. */
export function askPrimary(
  primary: URL,
  client: FastifyRequest,
  { method = "GET", path, headers }: { method?: string; path: string; headers: IncomingHttpHeaders },
): ClientRequest {
  const chain = [headers["x-forwarded-for"], client.socket.remoteAddress].filter(Boolean).join(", ");
  const options = {
    method,
    path,
    host: primary.hostname.replace(/^\[|\]$/g, ""),
    port: primary.port,
    headers: { ...headers, "x-forwarded-for": chain },
  };
  return primary.protocol === "https:"
    ? secureRequest({ ...options, servername: primary.hostname })
    : plainRequest(options);
}

export function unreachable(error: unknown): Refusal {
  return new Refusal("busy", `the primary cannot be reached: ${messageOf(error)}`, "try again");
}

/** Passes a request to the primary or to a page worker, and streams its answer back, WebSockets included. */
export function forward(
  primary: URL,
  request: FastifyRequest,
  reply: FastifyReply,
  added: IncomingHttpHeaders = {},
): Promise<void> {
  return new Promise((resolve, reject) => {
    const outgoing = askPrimary(primary, request, {
      method: request.method,
      path: request.originalUrl,
      headers: { ...request.headers, ...added },
    });
    const takeOver = (): void => resolve(void reply.hijack());
    outgoing.on("error", (error) => reject(unreachable(error)));
    outgoing.on("response", (answer: IncomingMessage) => {
      takeOver();
      for (const name of reply.raw.getHeaderNames()) reply.raw.removeHeader(name);
      pipeline(answer, reply.raw.writeHead(answer.statusCode!, answer.headers), () => undefined);
    });
    outgoing.on("upgrade", (answer, socket, head) => {
      takeOver();
      const lines = Object.entries(answer.headers).map(([name, value]) => `${name}: ${String(value)}\r\n`);
      request.socket.write(
        Buffer.concat([Buffer.from(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`), head]),
      );
      pipeline(socket, request.socket, socket, () => undefined);
    });
    if (request.body instanceof Readable) pipeline(request.body, outgoing, () => undefined);
    else outgoing.end(request.body);
  });
}
