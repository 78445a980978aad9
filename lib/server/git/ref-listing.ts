import { existsSync } from "node:fs";
import { Readable as Stream } from "node:stream";
import type { Project } from "../../site/project.ts";
import { JOURNAL_REF } from "../../store/layout.ts";

/** A request for a listing of all refs is far shorter. */
const SHORT_REQUEST_BYTES = 1024;
const TRIES_BESIDE_WRITERS = 2;

/** The whole body if it is short. The stream that comes back can be read in either case. */
export async function peek(body: Stream, length: number): Promise<{ body: Stream; text?: string }> {
  if (!(length <= SHORT_REQUEST_BYTES)) return { body };
  const bytes = Buffer.concat((await body.toArray()) as Buffer[]);
  return { body: Stream.from([bytes]), text: bytes.toString("latin1") };
}

/** Whether a request of git's protocol 2 asks for the journal together with other refs, as a mirror's does. */
export function listsRecord(request: string): boolean {
  if (!request.includes("command=ls-refs")) return false;
  const prefixes = [...request.matchAll(/ref-prefix (.*)\n/g)].map((match) => match[1]!);
  return prefixes.length === 0 || prefixes.some((prefix) => prefix !== JOURNAL_REF && JOURNAL_REF.startsWith(prefix));
}

/** A set's refs appear in its projects one after another, under all their locks. Whoever has seen one must find the rest. */
export const listsSet = (request: string): boolean =>
  request.includes("command=ls-refs") && /ref-prefix refs\/together\/\w+\/\n/.test(request);

/**
 * Git reads refs one by one, so beside a writer it would list some from before a journal entry and some from after, and
 * the copy would not verify. This repeats a listing that a writer overlapped, in the end while writers wait.
 */
export async function atOneEntry(project: Project, list: () => Promise<Buffer>): Promise<Buffer> {
  const { repo, store } = project;
  for (let tries = 0; tries < TRIES_BESIDE_WRITERS; tries++) {
    const journal = repo.refs.read(JOURNAL_REF);
    if (existsSync(store.intent)) continue;
    const listing = await list();
    if (repo.refs.read(JOURNAL_REF) === journal && !existsSync(store.intent)) return listing;
  }
  return store.exclusively(list);
}
