import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Repository } from "../../git/repository.ts";

/**
 * The index of one project's commits and code. It keeps no text, only which runs of three characters each chunk of a
 * document has, so it names candidates and git has the last word. A document is a commit or a blob. Chunks are small
 * because a large commit as a whole has nearly every run.
 *
 * `coverage` says what the tables answer for: `commits` holds exactly what the tips in its row reach, and `files` the
 * tree of its commit. A document that neither table names is left from a run that was cut off, and the next takes it up.
 */
export const SCHEMA = `
  CREATE TABLE coverage (subject TEXT PRIMARY KEY, tips TEXT);
  CREATE TABLE documents (id INTEGER PRIMARY KEY, oid BLOB UNIQUE, is_whole INTEGER);
  CREATE INDEX cut_documents ON documents (id) WHERE NOT is_whole;
  CREATE TABLE commits (document INTEGER PRIMARY KEY, time INTEGER);
  CREATE TABLE files (path TEXT PRIMARY KEY, document INTEGER) WITHOUT ROWID;
  CREATE INDEX files_by_document ON files (document);
  CREATE TABLE chunks (id INTEGER PRIMARY KEY AUTOINCREMENT, document INTEGER, field INTEGER);
  CREATE INDEX chunks_by_document ON chunks (document);
  CREATE VIRTUAL TABLE trigrams USING fts5 (
    text, content = '', contentless_delete = 1, detail = none, tokenize = 'trigram case_sensitive 1')`;

export const FIELD = { message: 0, lines: 1, paths: 2, content: 3 } as const;
export type Field = (typeof FIELD)[keyof typeof FIELD];

/** `listed` is the default branch as last seen, also where its tree was too large for `files`. */
export type Subject = "commits" | "files" | "listed";

export const CHUNK_LENGTH = 8192;
/** A text of up to this many code points lies whole in some chunk, because chunks overlap. */
export const PROBE_LENGTH = 48;

export const historyFolder = (siteDir: string): string => join(siteDir, "index", "history");

export const historyPath = (siteDir: string, project: string): string =>
  join(historyFolder(siteDir), `${project}.git.db`);

/** Safe beside a running server, which scans until it has built the indexes again. */
export function removeHistoryIndexes(siteDir: string): void {
  rmSync(historyFolder(siteDir), { recursive: true, force: true, maxRetries: 5 });
}

/** What an index should cover now, in the form that `coverage` has. */
export async function presentTips(repo: Repository): Promise<{ commits: string; listed: string }> {
  const branches = await repo.refs.list("refs/heads");
  return { commits: tipsOf(branches), listed: branches.get(repo.refs.target("HEAD") ?? "") ?? "" };
}

export const tipsOf = (branches: Map<string, string>): string => [...new Set(branches.values())].sort().join(" ");

export const splitTips = (tips: string): string[] => tips.split(" ").filter(Boolean);
