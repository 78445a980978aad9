import type { Duplex } from "node:stream";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { callerView } from "./caller-view.ts";
import type { Visit } from "./follow.ts";

/** Input is taken whether or not the command wants it, since a client's leaving shows only on a channel that is read. */
function collectInput(channel: Duplex): () => Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  const whole = new Promise((resolve) => {
    channel.on("end", resolve).on("close", resolve);
    channel.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size > LIMITS.documentBytes) resolve(undefined);
      else chunks.push(chunk);
    });
  });
  return async () => {
    await whole;
    if (size <= LIMITS.documentBytes) return Buffer.concat(chunks);
    throw new Refusal("too-large", `the input is larger than the limit of ${LIMITS.documentBytes} bytes`);
  };
}

/** Runs a command that a plugin has added. False for any other. */
export async function runPluginCommand(
  visit: Visit,
  command: string,
  channel: Duplex,
  ended: AbortSignal,
): Promise<boolean> {
  const [, name = "", line = ""] = /^\s*(\S+)\s*(.*)$/s.exec(command) ?? [];
  const run = visit.host.site?.extensions.sshCommands.get(name);
  if (!run) return false;
  const write = (text: string): Promise<void> =>
    new Promise((resolve) => {
      if (ended.aborted) return resolve();
      const done = (): void => {
        ended.removeEventListener("abort", done);
        resolve();
      };
      ended.addEventListener("abort", done);
      channel.write(text, done);
    });
  await run({ view: callerView(visit), line, read: collectInput(channel), write, ended });
  return true;
}
