import { setImmediate as nextTurn } from "node:timers/promises";
import type Sqlite from "better-sqlite3";
import { commitsBetween, type DatedCommit, differingFiles, type ListedFile } from "../../git/listings.ts";
import type { Repository } from "../../git/repository.ts";
import { LIMITS } from "../../limits.ts";
import { runInSlices } from "../../slices.ts";
import { openSqlite } from "../../store/sqlite.ts";
import { FIELD, type Field, PROBE_LENGTH, SCHEMA, splitTips, type Subject } from "./schema.ts";

/** A text that every hit has in one of these fields. */
export interface Clue {
  text: string;
  fields: Field[];
}

interface FoundCommits {
  /** Newest first. */
  commits: string[];
  /** Commits whose patches the index holds only in part. */
  cut: string[];
}

/** More would hardly narrow a search further. */
const MOST_PROBES = 12;

/** Queries for the parts of a text, each of which some chunk of a hit matches. None for under three characters. */
function probesOf(text: string): string[] {
  const characters = [...text.toLowerCase()];
  const probes: string[] = [];
  for (let start = 0; start + 3 <= characters.length; start += PROBE_LENGTH) {
    const part = characters.slice(start, start + PROBE_LENGTH);
    const trigrams = new Set(part.slice(2).map((_, at) => part.slice(at, at + 3).join("")));
    probes.push([...trigrams].map((trigram) => `"${trigram.replaceAll('"', '""')}"`).join(" "));
  }
  return probes;
}

/**
 * One state of a project's index, whatever the indexer writes meanwhile. Its answers hold for the branches as they are
 * now: git adds what the index has not reached, and takes away what they have lost. Undefined means "ask git".
 */
export class HistoryReader {
  private readonly db: Sqlite.Database;

  constructor(
    path: string,
    private readonly repo: Repository,
  ) {
    this.db = openSqlite(path, { fileMustExist: true, timeout: 50 });
  }

  /** False for an index of another release, which the indexer will replace. */
  begin(): boolean {
    this.db.exec("BEGIN");
    return this.db.prepare("SELECT schema FROM made_for").pluck().get() === SCHEMA;
  }

  close(): void {
    this.db.close();
  }

  coverage(subject: Subject): string | undefined {
    return this.db.prepare("SELECT tips FROM coverage WHERE subject = ?").pluck().get(subject) as string | undefined;
  }

  /** Those that may have all the clues of any one case. */
  async commits(tips: string[], cases: Clue[][]): Promise<FoundCommits | undefined> {
    const coverage = this.coverage("commits");
    if (coverage === undefined) return undefined;
    const documents = new Set<number>();
    for (const clues of cases) {
      const ofCase = await this.documentsWith(clues);
      if (!ofCase) return undefined;
      for (const document of ofCase) documents.add(document);
    }
    const covered = splitTips(coverage);
    const [gained, lost] = await Promise.all([
      commitsBetween(this.repo, tips, covered, LIMITS.searchCandidates),
      commitsBetween(this.repo, covered, tips, LIMITS.searchCandidates),
    ]);
    if (!gained || !lost) return undefined;
    const unreached = new Set(lost.map(({ oid }) => oid));
    const rows = `SELECT lower(hex(oid)) AS oid, time FROM documents CROSS JOIN commits ON document = id`;
    const among = `${rows} WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id DESC`;
    const found = this.db.prepare(among).all(JSON.stringify([...documents])) as DatedCommit[];
    const cut = this.db.prepare(`${rows} WHERE NOT is_whole LIMIT 100`).all() as DatedCommit[];
    const reached = (commits: DatedCommit[]): DatedCommit[] => commits.filter(({ oid }) => !unreached.has(oid));
    const newestFirst = [...gained, ...reached(found)].sort((a, b) => b.time - a.time);
    return { commits: [...new Set(newestFirst.map(({ oid }) => oid))], cut: reached(cut).map(({ oid }) => oid) };
  }

  async files(commit: string, texts: string[]): Promise<ListedFile[] | undefined> {
    const covered = this.coverage("files");
    const clues = texts.map((text) => ({ text, fields: [FIELD.content] }));
    const documents = covered ? await this.documentsWith(clues) : undefined;
    const differing = documents && (await differingFiles(this.repo, covered!, commit));
    if (!differing) return undefined;
    const sql = `SELECT path, lower(hex(oid)) AS blob FROM documents CROSS JOIN files ON document = id
      WHERE id IN (SELECT value FROM json_each(?)) LIMIT ${LIMITS.searchCandidates + 1}`;
    const found = this.db.prepare(sql).all(JSON.stringify([...documents])) as ListedFile[];
    if (found.length > LIMITS.searchCandidates) return undefined;
    const changed = [...differing].flatMap(([path, blob]) => (blob ? [{ path, blob }] : []));
    return [...found.filter(({ path }) => !differing.has(path)), ...changed];
  }

  /** Undefined when every clue is too short or too common to narrow the search. */
  private async documentsWith(clues: Clue[]): Promise<Set<number> | undefined> {
    const probes = clues.flatMap(({ text, fields }) => probesOf(text).map((query) => ({ query, fields })));
    probes.sort((a, b) => b.query.length - a.query.length);
    let documents: Set<number> | undefined;
    for (const { query, fields } of probes.slice(0, MOST_PROBES)) {
      documents = await runInSlices(this.matching(query, fields, documents));
      if (documents?.size === 0) break;
      await nextTurn();
    }
    return documents;
  }

  /** Every chunk comes out of SQLite, wanted or not, so that there is a place to pause after each. */
  private *matching(query: string, fields: Field[], among?: Set<number>): Generator<void, Set<number> | undefined> {
    const sql = "SELECT document, field FROM trigrams CROSS JOIN chunks ON id = trigrams.rowid WHERE trigrams MATCH ?";
    const chunks = this.db.prepare(sql).iterate(query) as Iterable<{ document: number; field: Field }>;
    const found = new Set<number>();
    for (const { document, field } of chunks) {
      if (fields.includes(field) && (!among || among.has(document))) found.add(document);
      if (found.size > LIMITS.searchCandidates) return undefined;
      yield;
    }
    return found;
  }
}
