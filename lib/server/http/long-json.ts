import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { FastifyReply } from "fastify";

const CHUNK_CHARACTERS = 128 * 1024;

/** The text of `JSON.stringify`, in pieces that end at most `depth` arrays deep. */
function* piecesOf(value: unknown, depth: number): Generator<string> {
  if (depth === 0 || typeof value !== "object" || value === null) return yield JSON.stringify(value);
  const isList = Array.isArray(value);
  let before = "";
  yield isList ? "[" : "{";
  for (const [key, item] of isList ? value.entries() : Object.entries(value)) {
    if (item === undefined) continue;
    yield isList ? before : `${before}${JSON.stringify(key)}:`;
    yield* piecesOf(item, depth - Number(isList));
    before = ",";
  }
  yield isList ? "]" : "}";
}

async function* chunksOf(value: unknown, depth: number): AsyncGenerator<string> {
  let chunk = "";
  for (const piece of piecesOf(value, depth)) {
    if ((chunk += piece).length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
    await nextTurn();
  }
  yield chunk;
}

/** Sends plain data as the client takes it, with other requests served in between. */
export function sendLongJson(reply: FastifyReply, value: unknown, depth: number): FastifyReply {
  return reply
    .type("application/json; charset=utf-8")
    .send(Readable.from(chunksOf(value, depth), { objectMode: false }));
}
