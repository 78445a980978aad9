import type { Repository } from "../git/repository.ts";
import { listFiles, treeOf } from "../git/trees.ts";
import { countIn, fieldsOf, parseJson, type Reading, sha1, textIn } from "./source.ts";

/** One line of a note. Go matches JSON keys whatever their case, so here they are all lower case. */
export interface NoteRecord {
  line: string;
  fields: Record<string, unknown>;
  /** Seconds since 1970; 0 when the record has none. */
  time: number;
}

function lowerCased(value: unknown): Record<string, unknown> {
  const entries = Object.entries(fieldsOf(value)).filter(([, each]) => each !== "");
  return Object.fromEntries(entries.map(([key, each]) => [key.toLowerCase(), each]));
}

export function parseRecord(line: string): NoteRecord | undefined {
  const parsed = parseJson(line);
  const fields = lowerCased(parsed);
  if (!parsed || (fields.v ?? 0) !== 0) return undefined;
  const stamp = typeof fields.timestamp === "number" ? fields.timestamp : Number(textIn(fields.timestamp));
  return { line, fields, time: Math.max(0, Math.floor(stamp)) || 0 };
}

/** The blobs of refs/notes/devtools/<kind>, by the object that each annotates. */
export async function listNotes(repo: Repository, kind: string): Promise<Map<string, string>> {
  const files = await listFiles(repo, await treeOf(repo, repo.refs.read(`refs/notes/devtools/${kind}`)));
  return new Map([...files].map(([path, { oid }]) => [path.replaceAll("/", ""), oid]));
}

/** A note's distinct records, oldest first. Merging notes repeats lines and sorts them as text. */
export async function readRecords(
  { repo, tally }: Reading,
  blob: string | undefined,
  label: string,
): Promise<NoteRecord[]> {
  const object = blob === undefined ? undefined : await repo.objects.find(blob, { keep: false });
  if (blob && !object) tally.leaveOut("notes that are missing", label);
  const lines = (object?.content.toString() ?? "")
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  const records = new Map<string, NoteRecord>();
  for (const line of lines) {
    const record = parseRecord(line);
    if (!record) tally.leaveOut("records that are not JSON, or of a later format", label);
    else if (records.has(line)) tally.leaveOut("repeats of a record", label);
    else records.set(line, record);
  }
  return [...records.values()].sort((a, b) => a.time - b.time);
}

export interface Location {
  commit: string;
  path: string;
  startLine: number;
  startColumn: number;
  endLine: number;
  endColumn: number;
}

export function locationOf({ fields }: NoteRecord): Location {
  const location = lowerCased(fields.location);
  const range = lowerCased(location.range);
  return {
    commit: textIn(location.commit),
    path: textIn(location.path),
    startLine: countIn(range.startline),
    startColumn: countIn(range.startcolumn),
    endLine: countIn(range.endline),
    endColumn: countIn(range.endcolumn),
  };
}

/**
 * The hashes by which replies may name a comment; the first is today's. git-appraise hashes a comment as Go writes
 * it out again, and early versions always wrote the parent, as "Parent".
 */
export function hashesOf(record: NoteRecord): string[] {
  const { fields, line } = record;
  const { commit, path, startLine, ...range } = locationOf(record);
  const rest = Object.fromEntries(Object.entries(range).filter(([, value]) => value));
  const location = fields.location && {
    commit: commit || undefined,
    path: path || undefined,
    range: lowerCased(fields.location).range ? { startLine, ...rest } : undefined,
  };
  const timestamp = /^\d+$/.test(textIn(fields.timestamp))
    ? textIn(fields.timestamp).padStart(10, "0")
    : fields.timestamp;
  const { author, original, parent, description, resolved, signature } = fields;
  const written = [{ parent }, { Parent: parent ?? "" }].map((link) =>
    JSON.stringify({ timestamp, author, original, ...link, location, description, resolved, signature }).replace(
      /[<>&\u2028\u2029]/g,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
    ),
  );
  return [...written, line].map(sha1);
}
