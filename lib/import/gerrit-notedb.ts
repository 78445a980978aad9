import { type Commit, parseCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listFiles } from "../git/trees.ts";
import { countIn, fieldsOf, parseJson, textIn } from "./source.ts";

export interface GerritComment {
  id: string;
  parent: string;
  /** Empty when the note does not say. */
  account: string;
  at: string | undefined;
  patchSet: number;
  path: string;
  /** 1 for the patch set, 0 for its parent, -n for the nth parent of a merge. */
  side: number;
  line: number;
  range: { startLine: number; startChar: number; endLine: number; endChar: number };
  message: string;
  unresolved: boolean;
}

/** One commit of refs/changes/…/meta. */
export interface Update {
  commit: Commit;
  /** What lies between the subject and the footers. */
  message: string;
  /** By lower-case name. */
  footers: Map<string, string[]>;
  /** Those that this commit published. */
  comments: GerritComment[];
  unreadableNotes: number;
}

export function splitMessage(text: string): Pick<Update, "message" | "footers"> {
  const whole = text.replace(/\n+$/, "");
  const first = whole.indexOf("\n\n");
  const last = whole.lastIndexOf("\n\n");
  const footers = new Map<string, string[]>();
  for (const line of last < 0 ? [] : whole.slice(last + 2).split("\n")) {
    const [, name, value = ""] = /^([\w-]+):(.*)$/s.exec(line) ?? [];
    if (name) footers.set(name.toLowerCase(), [...(footers.get(name.toLowerCase()) ?? []), value.trim()]);
  }
  return { message: first < last ? whole.slice(first + 2, last) : "", footers };
}

function commentOf(value: unknown): GerritComment {
  const fields = fieldsOf(value);
  const key = fieldsOf(fields.key);
  const range = fieldsOf(fields.range);
  // Older notes have a local time without its zone; the time of the commit stands in for those.
  const written = /^\d{4}-.*Z$/.test(textIn(fields.writtenOn)) ? Date.parse(textIn(fields.writtenOn)) : NaN;
  return {
    id: textIn(key.uuid),
    parent: textIn(fields.parentUuid),
    account: String(countIn(fieldsOf(fields.author).id) || ""),
    at: Number.isNaN(written) ? undefined : new Date(written).toISOString(),
    patchSet: countIn(key.patchSetId),
    path: textIn(key.filename),
    side: Number.isInteger(fields.side) ? Number(fields.side) : 1,
    line: countIn(fields.lineNbr),
    range: {
      startLine: countIn(range.startLine),
      startChar: countIn(range.startChar),
      endLine: countIn(range.endLine),
      endChar: countIn(range.endChar),
    },
    message: textIn(fields.message),
    unresolved: fields.unresolved === true,
  };
}

/** Undefined for a note that is not JSON. */
export function parseNote(text: string): GerritComment[] | undefined {
  const note = text.trim() === "" ? {} : parseJson(text);
  return note && (Array.isArray(note.comments) ? note.comments.map(commentOf) : []);
}

/** A change's updates, oldest first. */
export async function readUpdates(repo: Repository, tip: string): Promise<Update[]> {
  const commits: Commit[] = [];
  for (let oid: string | undefined = tip; oid; oid = commits.at(-1)!.parents[0])
    commits.push(parseCommit(oid, await repo.objects.read(oid, "commit", { keep: false })));
  const seenObjects = new Set<string>();
  const seenComments = new Set<string>();
  const isNew = (seen: Set<string>, key: string): boolean => seen.size < seen.add(key).size;
  const updates: Update[] = [];
  for (const commit of commits.reverse()) {
    const update: Update = { commit, ...splitMessage(commit.message), comments: [], unreadableNotes: 0 };
    for (const { oid } of isNew(seenObjects, commit.tree) ? (await listFiles(repo, commit.tree)).values() : []) {
      if (!isNew(seenObjects, oid)) continue;
      const blob = await repo.objects.find(oid, { keep: false });
      const comments = blob && parseNote(blob.content.toString());
      if (!comments) update.unreadableNotes++;
      for (const comment of comments ?? [])
        if (isNew(seenComments, `${comment.id} ${comment.patchSet} ${comment.path}`)) update.comments.push(comment);
    }
    update.comments.sort((a, b) => (a.at ?? "").localeCompare(b.at ?? ""));
    updates.push(update);
  }
  return updates;
}

export const footer = (update: Update, name: string): string | undefined => update.footers.get(name)?.at(-1);

/** The value that the last update to set a footer gave it. */
export function lastFooter(updates: Update[], name: string): string | undefined {
  return updates
    .findLast(({ footers }) => footers.has(name))
    ?.footers.get(name)!
    .at(-1);
}

/** Gerrit showed these to their owner and reviewers alone, and a project has no such reviews. */
export function isPrivate(updates: Update[]): boolean {
  return lastFooter(updates, "private") === "true" || lastFooter(updates, "status")?.toLowerCase() === "draft";
}
