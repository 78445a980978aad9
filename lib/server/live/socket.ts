import { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";
import { type WebSocket, WebSocketServer } from "ws";
import { isSubscription } from "../../../schemas/index.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { readDocument } from "../../text/document.ts";
import { isCrossSite } from "../http/admission.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { Subscriber } from "./subscriber.ts";

const LIVE_URL = "/api/1/live";
const PING_MS = 30_000;

const sockets = new WebSocketServer({ noServer: true, maxPayload: LIMITS.subscriptionBytes });
const offered = new WeakSet<IncomingMessage>();

/** Node hands over every request that offers an upgrade, also the h2c that some clients offer with ordinary ones. */
export class Request extends IncomingMessage {
  get upgrade(): boolean {
    return offered.has(this) && this.url?.split("?")[0] === LIVE_URL && /^websocket$/i.test(this.headers.upgrade ?? "");
  }

  set upgrade(value: boolean) {
    if (value) offered.add(this);
  }
}

/** Sends upgrades through the route table, so that they meet the same checks as any request. */
export function acceptUpgrades(app: FastifyInstance): void {
  const open = new Set<Socket>();
  app.server.on("upgrade", (request: IncomingMessage, socket: Socket) => {
    open.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => open.delete(socket));
    const response = new ServerResponse(request);
    response.assignSocket(socket);
    app.routing(
      request,
      response.on("finish", () => socket.end()),
    );
  });
  app.addHook("preClose", async () => open.forEach((socket) => socket.destroy()));
}

function attend(exchange: Exchange, socket: WebSocket): void {
  let answered = false;
  const pulse = setInterval(() => {
    if (!answered) return socket.terminate();
    answered = false;
    socket.ping();
  }, PING_MS).unref();
  socket.on("error", () => socket.terminate()).on("close", () => clearInterval(pulse));
  socket.once("message", (data: Buffer) => {
    answered = true;
    socket.on("pong", () => (answered = true));
    new Subscriber(exchange, socket).start(() =>
      readDocument(data, { file: "subscription", code: "invalid-request", validator: isSubscription }),
    );
  });
}

export const LIVE_ROUTE: Route = route("GET", LIVE_URL, "none", async (exchange): Promise<void> => {
  const { host, request, reply } = exchange;
  if (!(request.raw as Request).upgrade)
    throw new Refusal("invalid-request", "this address takes a WebSocket", "connect with ws: or wss:");
  if (isCrossSite(host, request.headers)) throw new Refusal("forbidden", "a page of another site cannot connect");
  if (sockets.clients.size >= LIMITS.sockets)
    throw new Refusal("busy", `the limit of ${LIMITS.sockets} sockets is reached`, "try again later");
  void reply.hijack();
  sockets.handleUpgrade(request.raw, request.raw.socket, Buffer.alloc(0), (socket) => attend(exchange, socket));
});
