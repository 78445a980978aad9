import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";

/**
 * A browser opens connections ahead of need, and keeps those whose requests end while the server closes. Node would
 * wait a minute or more for each.
 */
export function dropUnusedConnections(app: FastifyInstance): void {
  const sockets = new Set<Socket>();
  app.server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  app.addHook("preClose", async () => {
    const sweep = setInterval(() => {
      app.server.closeIdleConnections();
      for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    }, 50).unref();
    app.server.once("close", () => clearInterval(sweep));
  });
}
