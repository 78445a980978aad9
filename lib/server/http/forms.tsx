import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { Titled } from "../../../web/parts/titled.tsx";
import { page } from "./render.tsx";
import type { Exchange } from "./route.ts";

/** A page that holds one short form or message. */
export function narrowPage(exchange: Exchange, title: string, content: ComponentChildren): Promise<FastifyReply> {
  return page(
    exchange,
    title,
    <Titled title={title} width="narrow">
      {content}
    </Titled>,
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
