import type { Readable } from "node:stream";
import { oidOrNull } from "../git/object-format.ts";
import { FLUSH, pktLine, PktReader } from "../git/pkt-line.ts";
import type { RefUpdate } from "../git/refs.ts";
import { explanationOf, Refusal } from "../refusal.ts";
import { applyPush, screenPush, type Session } from "./push.ts";

/** Reads git's `<old> <new> <ref>`. */
function parseUpdate(line: string): RefUpdate {
  return { old: oidOrNull(line.slice(0, 40)), new: oidOrNull(line.slice(41, 81)), ref: line.slice(82) };
}

/** The pre-receive hook. Returns its exit status. */
export function preReceive(session: Session, lines: string[], options: string[]): number {
  try {
    screenPush(session, { updates: lines.map(parseUpdate), options });
    return 0;
  } catch (error) {
    explanationOf(error).forEach(session.say);
    return 1;
  }
}

/**
 * The proc-receive hook, as githooks(5) describes it. Every ref of a push comes here. Git tells only
 * pre-receive of a certificate, so the caller brings that along.
 */
export async function procReceive(
  session: Session,
  input: Readable,
  write: (text: string) => void,
  certificate?: string,
): Promise<void> {
  const reader = new PktReader(input);
  const hasOptions = (await reader.section())[0]?.includes("push-options");
  write(pktLine(hasOptions ? "version=1\0push-options\n" : "version=1\n") + FLUSH);
  const updates = (await reader.section()).map(parseUpdate);
  const options = hasOptions ? await reader.section() : [];
  let results: string[];
  try {
    const reported = await applyPush(session, { updates, options, certificate });
    results = updates.flatMap(({ ref }, at) => [
      `ok ${ref}`,
      ...(reported[at] ? [`option refname ${reported[at]}`] : []),
    ]);
  } catch (error) {
    explanationOf(error).forEach(session.say);
    results = updates.map(({ ref }) => `ng ${ref} ${error instanceof Refusal ? error.code : "failed"}`);
  }
  write(results.map((result) => pktLine(`${result}\n`)).join("") + FLUSH);
}
