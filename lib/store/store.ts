import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Actor } from "../../schemas/index.ts";
import { addPacked } from "../git/add-packed.ts";
import { GitError } from "../git/process.ts";
import type { RefUpdate } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { type Entry, lastEntry, writeEntry } from "./journal.ts";
import { isNumberedRef, JOURNAL_REF, metaRef } from "./layout.ts";
import { WriteLock } from "./lock.ts";
import { rememberReview } from "./reviews.ts";
import type { SigningKey } from "./signature.ts";
import { Transaction } from "./transaction.ts";

const BULK_REFS = 300;

/** The one way to write to a project. The journal ref moves first, and that is the moment of commit. */
export class Store {
  private readonly lock: WriteLock;
  /** Lists the refs that a writer is moving. Found by the next writer, it means that the last one died. */
  private readonly intent: string;
  private recovered = false;

  constructor(
    readonly repo: Repository,
    private readonly key: () => SigningKey,
    private readonly committed: (entry: Entry) => void = () => undefined,
  ) {
    this.lock = new WriteLock(join(repo.gitDir, "gareth.lock"));
    this.intent = join(repo.gitDir, "gareth.intent");
  }

  /** Runs `work` alone among this project's writers, and makes what it changed durable. If it throws, nothing changes. */
  transact<T>(actor: Actor, work: (tx: Transaction) => Promise<T>): Promise<T> {
    this.repo.refs.warm();
    return this.lock.hold(async () => {
      const tx = new Transaction(this.repo, actor, await this.recoverLocked());
      try {
        const result = await work(tx);
        await this.commit(tx);
        return result;
      } finally {
        this.repo.objects.discard();
      }
    });
  }

  /** Finishes what a writer that died had committed. Every transaction starts with this too. */
  async recover(): Promise<void> {
    await this.lock.hold(() => this.recoverLocked());
  }

  private async commit(tx: Transaction): Promise<void> {
    const finished = await tx.finish();
    if (!finished) return;
    const key = this.key();
    if (!tx.previous) finished.entry.key = key.publicKey;
    const entry = writeEntry(this.repo, finished.entry, {
      parent: tx.previous?.oid ?? null,
      summary: finished.summary,
      key,
    });
    await this.repo.objects.flush();
    const pending = entry.refs.filter((change) => this.repo.refs.read(change.ref) !== change.new);
    const updates = [{ ref: JOURNAL_REF, old: entry.parent, new: entry.oid }, ...pending];
    writeFileSync(this.intent, updates.map(({ ref }) => ref).join("\n"));
    try {
      await this.moveRefs(updates);
      await this.pointNames(entry);
      rmSync(this.intent);
    } catch (error) {
      const committed = (await this.recoverLocked())?.oid === entry.oid;
      if (!committed)
        throw error instanceof GitError ? new Refusal("ref-moved", error.message, "fetch, and try again") : error;
    }
    for (const review of tx.touched()) rememberReview(this.repo, tx.ref(metaRef(review.number))!, review);
    this.committed(entry);
  }

  /** An import creates refs by the thousand, and a synced file for each would take most of its time. */
  private async moveRefs(updates: RefUpdate[]): Promise<void> {
    const { refs, gitDir } = this.repo;
    const fresh = new Set(updates.filter(({ ref, old }) => old === null && isNumberedRef(ref)));
    if (fresh.size < BULK_REFS) return refs.update(updates);
    await refs.update(updates.filter((update) => !fresh.has(update)));
    if (!(await addPacked(gitDir, [...fresh]))) await refs.update([...fresh]);
  }

  private async recoverLocked(): Promise<Entry | undefined> {
    const interrupted = existsSync(this.intent);
    if (interrupted) await this.repo.refs.clearLocks(readFileSync(this.intent, "utf8").split("\n"));
    const last = await lastEntry(this.repo);
    // A power cut can lose the intent file, so each process also looks once by itself.
    if (last && (interrupted || !this.recovered)) await this.rollForward(last);
    if (interrupted) rmSync(this.intent);
    this.recovered = true;
    return last;
  }

  private async rollForward(entry: Entry): Promise<void> {
    const behind: RefUpdate[] = entry.refs.filter((change) => this.repo.refs.read(change.ref) === change.old);
    if (behind.length > 0) {
      await this.repo.refs.clearLocks(behind.map(({ ref }) => ref));
      await this.repo.refs.update(behind);
    }
    await this.pointNames(entry);
  }

  private async pointNames({ names = [] }: Entry): Promise<void> {
    for (const name of names)
      if (this.repo.refs.target(name.ref) !== name.new) await this.repo.refs.point(name.ref, name.new);
  }
}
