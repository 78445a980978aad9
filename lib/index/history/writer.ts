import { type ChangedText, changedTexts } from "../../git/changed-text.ts";
import { parseCommit } from "../../git/commits.ts";
import { commitsBetween, type DatedCommit, filesOf } from "../../git/listings.ts";
import type { Repository } from "../../git/repository.ts";
import { Database } from "../../store/sqlite.ts";
import { textBlocks } from "./file-text.ts";
import {
  CHUNK_LENGTH,
  FIELD,
  type Field,
  presentTips,
  PROBE_LENGTH,
  SCHEMA,
  splitTips,
  type Subject,
} from "./schema.ts";

/** The objects of one transaction, and of one run of git, whose memory grows with them. */
const BATCH = 2000;
/** A code point takes up to two units. */
const OVERLAP = 2 * PROBE_LENGTH;

const bytesOf = (oid: string): Buffer => Buffer.from(oid, "hex");

/** Brings one project's index up to its branches. It blocks its thread for long, so only the indexer uses it. */
class HistoryWriter {
  constructor(
    private readonly db: Database,
    private readonly repo: Repository,
  ) {}

  async update(): Promise<void> {
    const { commits, listed } = await presentTips(this.repo);
    if (this.coverage("listed") !== listed) await this.updateFiles(listed);
    if (this.coverage("commits") !== commits) await this.updateCommits(commits);
    this.db.transaction(() => this.dropUnnamedDocuments());
  }

  private async updateFiles(commit: string): Promise<void> {
    const files = commit ? await filesOf(this.repo, commit) : undefined;
    const blobs = new Set(files?.map(({ blob }) => blob));
    await this.addMissing([...blobs], (batch) => this.addBlobs(batch));
    this.db.transaction(() => {
      const rows = this.db.all<{ path: string; document: number }>("SELECT path, document FROM files");
      const stale = new Map(rows.map(({ path, document }) => [path, document]));
      for (const { path, blob } of files ?? []) {
        const document = this.documentOf(blob);
        if (stale.get(path) !== document) this.db.run("REPLACE INTO files VALUES (?, ?)", path, document);
        stale.delete(path);
      }
      for (const path of stale.keys()) this.db.run("DELETE FROM files WHERE path = ?", path);
      this.cover("files", files ? commit : "");
      this.cover("listed", commit);
    });
  }

  private async updateCommits(present: string): Promise<void> {
    const tips = splitTips(present);
    const covered = splitTips(this.coverage("commits") ?? "");
    // Unknown when git has deleted a former tip. Then the table is filled anew, from the documents that are there.
    const lost = await commitsBetween(this.repo, covered, tips);
    const gained = await commitsBetween(this.repo, tips, lost ? covered : []);
    if (!gained) throw new Error("git cannot list the commits of the branches");
    // Documents are numbered from old to new, which orders the commits of one second.
    const oldestFirst = gained.map(({ oid }) => oid).reverse();
    await this.addMissing(oldestFirst, (batch) => this.addCommits(batch));
    this.db.transaction(() => {
      this.replaceCommits(lost, gained);
      this.cover("commits", present);
    });
  }

  private replaceCommits(lost: DatedCommit[] | undefined, gained: DatedCommit[]): void {
    if (!lost) this.db.run("DELETE FROM commits");
    for (const { oid } of lost ?? []) this.db.run("DELETE FROM commits WHERE document = ?", this.documentOf(oid));
    for (const { oid, time } of gained) this.db.run("REPLACE INTO commits VALUES (?, ?)", this.documentOf(oid), time);
  }

  private async addMissing(oids: string[], add: (batch: string[]) => Promise<void>): Promise<void> {
    const missing = oids.filter((oid) => this.documentOf(oid) === null);
    for (let start = 0; start < missing.length; start += BATCH) {
      this.db.handle.exec("BEGIN IMMEDIATE");
      await add(missing.slice(start, start + BATCH));
      this.db.handle.exec("COMMIT");
    }
  }

  private async addBlobs(blobs: string[]): Promise<void> {
    for (const blob of blobs) {
      const document = this.addDocument(blob, true);
      for (const block of (await textBlocks(this.repo, blob)) ?? []) this.addText(document, FIELD.content, block);
    }
  }

  private async addCommits(commits: string[]): Promise<void> {
    const read = (oid: string): Promise<Buffer> => this.repo.objects.read(oid, "commit", { keep: false });
    for await (const changed of changedTexts(this.repo, commits)) {
      const { message } = parseCommit(changed.commit, await read(changed.commit));
      this.addCommit(changed, message);
    }
  }

  private addCommit({ commit, parts, isWhole }: ChangedText, message: string): void {
    const document = this.addDocument(commit, isWhole);
    const paths = new Set(parts.map(({ path }) => path));
    const texts = parts.map(({ text }) => text).filter(Boolean);
    this.addText(document, FIELD.message, message);
    this.addText(document, FIELD.paths, [...paths].join("\n"));
    this.addText(document, FIELD.lines, texts.join("\n"));
  }

  private addDocument(oid: string, isWhole: boolean): number | bigint {
    return this.db.run("INSERT INTO documents VALUES (NULL, ?, ?)", bytesOf(oid), Number(isWhole)).lastInsertRowid;
  }

  private addText(document: number | bigint, field: Field, text: string): void {
    const folded = text.toLowerCase().replaceAll("\0", "\n");
    for (let start = 0; start < folded.length; start += CHUNK_LENGTH) {
      const id = this.db.run("INSERT INTO chunks VALUES (NULL, ?, ?)", document, field).lastInsertRowid;
      const chunk = folded.slice(start, start + CHUNK_LENGTH + OVERLAP);
      this.db.run("INSERT INTO trigrams (rowid, text) VALUES (?, ?)", BigInt(id), chunk);
    }
  }

  private dropUnnamedDocuments(): void {
    const unnamed = `SELECT id FROM documents
      WHERE id NOT IN (SELECT document FROM commits) AND NOT EXISTS (SELECT 1 FROM files WHERE document = id)`;
    for (const { id } of this.db.all<{ id: number }>(unnamed)) {
      this.db.run("DELETE FROM trigrams WHERE rowid IN (SELECT id FROM chunks WHERE document = ?)", id);
      this.db.run("DELETE FROM chunks WHERE document = ?", id);
      this.db.run("DELETE FROM documents WHERE id = ?", id);
    }
  }

  private documentOf(oid: string): number | null {
    return this.db.get<{ id: number }>("SELECT id FROM documents WHERE oid = ?", bytesOf(oid))?.id ?? null;
  }

  private coverage(subject: Subject): string | undefined {
    return this.db.get<{ tips: string }>("SELECT tips FROM coverage WHERE subject = ?", subject)?.tips;
  }

  private cover(subject: Subject, tips: string): void {
    this.db.run("REPLACE INTO coverage VALUES (?, ?)", subject, tips);
  }
}

export async function updateHistoryIndex(path: string, repo: Repository): Promise<void> {
  const db = Database.disposable(path, SCHEMA);
  try {
    db.handle.pragma("cache_size = -4000");
    await new HistoryWriter(db, repo).update();
  } finally {
    db.close();
  }
}
