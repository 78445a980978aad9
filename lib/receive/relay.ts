import { createInterface } from "node:readline";
import type { Duplex } from "node:stream";
import type { Caller } from "../access/caller.ts";
import { type ServiceOptions, startService } from "../git/services.ts";
import type { Project } from "../site/project.ts";
import { printable } from "../text/wording.ts";
import { preReceive, procReceive } from "./protocol.ts";
import type { Session } from "./push.ts";

/** For the shell's `printf %b`. */
const escaped = (text: string): string =>
  text.replace(/[\\\n\0]/g, (char) => `\\0${char.charCodeAt(0).toString(8).padStart(3, "0")}`);

async function answerHooks(session: Session, control: Duplex, input: Duplex): Promise<void> {
  const updates: string[] = [];
  const options: string[] = [];
  let certificate: string | undefined;
  for await (const line of createInterface({ input: control, crlfDelay: Infinity })) {
    if (line.startsWith("ref ")) updates.push(line.slice(4));
    if (line.startsWith("option ")) options.push(line.slice(7));
    if (line.startsWith("certificate ")) certificate = line.slice(12);
    if (line !== "end") continue;
    const status = preReceive(session, updates, options);
    control.write(`exit ${status}\n`);
    if (status !== 0) return;
    await procReceive(session, input, (text) => control.write(`out ${escaped(text)}\n`), certificate);
    control.write("exit 0\n");
    return;
  }
}

/**
 * Starts `git receive-pack` for a signed-in user, and does its hooks' work in this process, whose caches are warm. The
 * sockets are inherited, so nothing but that git's own children can speak on them.
 */
export function startReceivePack(
  project: Project,
  caller: Caller,
  options: Pick<ServiceOptions, "mode" | "protocol" | "gitDir" | "env">,
): ReturnType<typeof startService> {
  const env = { ...options.env, GARETH_RELAY: "1", GARETH_REPO: project.repo.gitDir, GARETH_USER: caller.actor?.user };
  const child = startService(project.repo, "receive-pack", { ...options, env, extraSockets: 2 });
  const sockets = child.stdio.slice(3) as Duplex[];
  const [control, input] = sockets as [Duplex, Duplex];
  const say = (text: string): void => text.split("\n").forEach((line) => control.write(`say ${printable(line)}\n`));
  for (const socket of sockets) socket.on("error", () => undefined);
  // A background `git gc` inherits the sockets too, so their other ends may stay open long after the push.
  const close = (): void => sockets.forEach((socket) => socket.destroy());
  child.on("exit", close);
  answerHooks({ project, caller, pid: child.pid!, env: process.env, say }, control, input).catch(close);
  return child;
}
