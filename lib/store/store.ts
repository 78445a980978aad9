import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Actor, JournalEntry } from "../../schemas/index.ts";
import { addPacked } from "../git/add-packed.ts";
import { GitError } from "../git/process.ts";
import type { RefUpdate } from "../git/refs.ts";
import { folderIdentity, type Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { type Entry, lastEntry, newHeadOf, writeEntry } from "./journal.ts";
import { isNumberedRef, JOURNAL_REF, metaRef } from "./layout.ts";
import { WriteLock } from "./lock.ts";
import { rememberReview } from "./reviews.ts";
import { signerOf, type SigningKey, succession } from "./signature.ts";
import { Transaction } from "./transaction.ts";
import { signatureOf } from "../git/commits.ts";

const BULK_REFS = 300;

/** The one way to write to a project. The journal ref moves first, and that is the moment of commit. */
export class Store {
  private readonly lock: WriteLock;
  /** Lists the refs that a writer is moving. Found by the next writer, it means that the last one died. */
  readonly intent: string;
  /** The last entry that this process has seen whole. */
  private settled: string | undefined;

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
    return this.locked(async () => {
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
    await this.exclusively(async () => undefined);
  }

  /** Runs work while the refs are whole and no one writes. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.locked(() => this.recoverLocked().then(work));
  }

  /** A writer that waited while the repository was moved away must not start another in its place. */
  private async locked<T>(work: () => Promise<T>): Promise<T> {
    const folder = folderIdentity(this.repo.gitDir);
    const requireInPlace = (): void => {
      if (folder && folder === folderIdentity(this.repo.gitDir)) return;
      throw new Refusal("busy", "the project has just been renamed or deleted", "try again");
    };
    try {
      return await this.lock.hold(() => {
        requireInPlace();
        return work();
      });
    } catch (error) {
      requireInPlace();
      throw error;
    }
  }

  private async commit(tx: Transaction): Promise<void> {
    const finished = await tx.finish();
    if (!finished) return;
    const key = this.key();
    await this.announceKey(finished.entry, tx.previous, key);
    const entry = writeEntry(this.repo, finished.entry, {
      parent: tx.previous?.oid ?? null,
      summary: finished.summary,
      key,
    });
    await this.repo.objects.flush();
    const pending = entry.refs.filter((change) => tx.storedRef(change.ref) !== change.new);
    const updates = [{ ref: JOURNAL_REF, old: entry.parent, new: entry.oid }, ...pending];
    await this.publish(entry, updates);
    for (const review of tx.touched()) rememberReview(this.repo, tx.ref(metaRef(review.number))!, review);
    this.settled = entry.oid;
    this.committed(entry);
  }

  private async publish(entry: Entry, updates: RefUpdate[], mayRetry = true): Promise<void> {
    writeFileSync(this.intent, updates.map(({ ref }) => ref).join("\n"));
    try {
      await this.moveRefs(updates);
      await this.pointNames(entry);
      rmSync(this.intent);
    } catch (error) {
      const committed = (await this.recoverLocked())?.oid === entry.oid;
      // Recovery has also cleared any lock that a killed git had left, so a second try may work.
      if (!committed && mayRetry && error instanceof GitError) return this.publish(entry, updates, false);
      if (!committed) throw error instanceof GitError ? new Refusal("busy", error.message, "try again") : error;
    }
  }

  /** An entry names its key when the one before was signed by another. */
  private async announceKey(entry: JournalEntry, previous: Entry | undefined, key: SigningKey): Promise<void> {
    const signed = previous && signatureOf(await this.repo.objects.read(previous.oid, "commit"));
    const signer = signed && signerOf(signed.signature);
    entry.key = signer === key.publicKey ? undefined : key.publicKey;
    if (signer && signer === key.predecessor?.publicKey)
      entry.endorsement = key.predecessor.sign(succession(previous.oid, key.publicKey));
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
    // A power cut can lose the intent file, so an entry of another process is looked at regardless.
    if (last && (interrupted || last.oid !== this.settled)) await this.rollForward(last);
    if (interrupted) rmSync(this.intent);
    this.settled = last?.oid;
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

  private async pointNames(entry: Entry): Promise<void> {
    const head = newHeadOf(entry);
    if (head) await this.repo.refs.pointHead(head);
    for (const name of entry.names ?? [])
      if (this.repo.refs.target(name.ref) !== name.new) await this.repo.refs.point(name.ref, name.new);
  }
}
