import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { page } from "./render.tsx";
import type { Exchange } from "./route.ts";

/** A page that holds one short form or message. */
export function narrowPage(exchange: Exchange, title: string, content: ComponentChildren): FastifyReply {
  return page(
    exchange,
    title,
    <div class="narrow stack">
      <h1>{title}</h1>
      {content}
    </div>,
  );
}

/** A field's words, however they are separated. */
export function wordsOf(exchange: Exchange, name: string, separator = /[\s,]+/): string[] {
  return exchange
    .field(name)
    .split(separator)
    .map((word) => word.trim())
    .filter(Boolean);
}
