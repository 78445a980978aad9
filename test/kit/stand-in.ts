import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/**
 * A small HTTP server. `routes` maps "METHOD /path/{name}" to a function of the request, which returns
 * `[status, body, headers]`. `watch` sees every exchange.
 */
export async function standIn(routes, watch = undefined) {
  const server = createServer(async (request, response) => {
    const url = new URL(request.url, `http://${request.headers.host}`);
    const raw = await text(request);
    const isJson = /json/.test(request.headers["content-type"]);
    const body = isJson && raw ? JSON.parse(raw) : Object.fromEntries(new URLSearchParams(raw));
    const match = (route) =>
      new RegExp(`^${route.replace(/\{(\w+)\}/g, "(?<$1>[^/]+)")}$`).exec(`${request.method} ${url.pathname}`);
    const route = Object.keys(routes).find(match);
    const asked = { route, url, body, headers: request.headers, ...(route && match(route).groups) };
    const [status, answer = {}, headers = {}] = route ? await routes[route](asked) : [404];
    watch?.(asked, status, answer);
    response
      .writeHead(status, { "content-type": "application/json; charset=utf-8", ...headers })
      .end(JSON.stringify(answer));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => {
      server.closeAllConnections();
      return server.close();
    },
  };
}
