import { createGzip, gzipSync } from "node:zlib";
import type { FastifyReply } from "fastify";
import type { Exchange } from "./route.ts";

/** A larger answer is compressed off the event loop, each time that it is sent. */
const AT_ONCE_BYTES = 2 * 1024 * 1024;

/** An answer that can be sent many times, and is compressed once. */
export class Body {
  private compressed: Buffer | undefined;

  constructor(
    readonly content: Buffer,
    private readonly type = "text/html; charset=utf-8",
    private readonly level = 2,
  ) {}

  send({ request, reply }: Pick<Exchange, "request" | "reply">, caching = "private, no-cache"): FastifyReply {
    void reply.headers({ "content-type": this.type, "cache-control": caching, vary: "accept-encoding" });
    if (!/\bgzip\b(?!;q=0(?![.\d]))/.test(request.headers["accept-encoding"] ?? "")) return reply.send(this.content);
    if (this.content.length > AT_ONCE_BYTES)
      return reply.header("content-encoding", "gzip").send(createGzip({ level: this.level }).end(this.content));
    this.compressed ??= gzipSync(this.content, { level: this.level });
    return reply.header("content-encoding", "gzip").send(this.compressed);
  }
}
