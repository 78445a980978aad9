import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Actor, JournalEntry } from "../../schemas/index.ts";
import { addPacked } from "../git/add-packed.ts";
import { GitError } from "../git/process.ts";
import type { RefUpdate } from "../git/refs.ts";
import { folderIdentity, type Repository } from "../git/repository.ts";
import { messageOf, Refusal } from "../refusal.ts";
import type { JointIntents, Share } from "./joint-intents.ts";
import { type Entry, lastEntry, newHeadOf, writeEntry } from "./journal.ts";
import { isNumberedRef, JOURNAL_REF, metaRef } from "./layout.ts";
import { WriteLock } from "./lock.ts";
import { rememberReview } from "./reviews.ts";
import { signerOf, type SigningKey, succession } from "./signature.ts";
import { Transaction } from "./transaction.ts";
import { signatureOf } from "../git/commits.ts";

const BULK_REFS = 300;

interface Finished {
  store: Store;
  tx: Transaction;
  entry: JournalEntry;
  summary: string;
}

/** Unlike `Promise.all`, it fails only when no work is under way any more, so none outlasts its lock. */
async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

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
    private readonly joint?: JointIntents,
    private readonly committed: (entry: Entry) => void = () => undefined,
  ) {
    this.lock = new WriteLock(join(repo.gitDir, "gareth.lock"));
    this.intent = join(repo.gitDir, "gareth.intent");
  }

  /** Runs `work` alone among this project's writers, and makes what it changed durable. If it throws, nothing changes. */
  transact<T>(actor: Actor, work: (tx: Transaction) => Promise<T>): Promise<T> {
    return Store.transactAll([this], actor, ([tx]) => work(tx!));
  }

  /** The same for several projects of a site, which all change or none does. Every caller lists them in one order. */
  static transactAll<T>(stores: Store[], actor: Actor, work: (txs: Transaction[]) => Promise<T>): Promise<T> {
    const withNext = async (txs: Transaction[]): Promise<T> => {
      const store = stores[txs.length];
      if (!store) {
        const result = await work(txs);
        await Store.commit(stores, txs);
        return result;
      }
      store.repo.refs.warm();
      return store.locked(async () => {
        const tx = new Transaction(store.repo, actor, await store.recoverLocked());
        return withNext([...txs, tx]).finally(() => store.repo.objects.discard());
      });
    };
    return withNext([]);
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

  private static async commit(stores: Store[], txs: Transaction[]): Promise<void> {
    const changed: Finished[] = [];
    for (const [at, tx] of txs.entries()) {
      const finished = await tx.finish();
      if (finished) changed.push({ ...finished, store: stores[at]!, tx });
    }
    if (changed.length > 1) return Store.commitJointly(changed);
    for (const each of changed) await each.store.apply(each.tx, await each.store.write(each));
  }

  /** Recording the intent is the moment of commit. */
  private static async commitJointly(changed: Finished[]): Promise<void> {
    const id = randomBytes(8).toString("hex");
    for (const each of changed) {
      const others = changed.flatMap((other) => (other !== each && other.tx.previous?.oid) || []);
      each.entry.together = { id, others };
    }
    const entries = await allEnded(changed.map((each) => each.store.write(each)));
    await changed[0]!.store.joint!.record(id, entries);
    const applying = changed.map(({ store, tx }, at) => store.apply(tx, entries[at]!).then(() => store.settleShare()));
    await allEnded(applying).catch((error: unknown) => {
      const cause = `this is recorded, but is not yet applied in every project: ${messageOf(error)}`;
      throw new Refusal("failed", cause, "do not send it again; the site finishes it by itself");
    });
  }

  /** Makes an entry and all that it names durable, and moves no ref. */
  private async write({ tx, entry, summary }: Finished): Promise<Entry> {
    const key = this.key();
    await this.announceKey(entry, tx.previous, key);
    const written = writeEntry(this.repo, entry, { parent: tx.previous?.oid ?? null, summary, key });
    await this.repo.objects.flush();
    return written;
  }

  private async apply(tx: Transaction, entry: Entry): Promise<void> {
    const pending = entry.refs.filter((change) => tx.storedRef(change.ref) !== change.new);
    const updates = [{ ref: JOURNAL_REF, old: entry.parent, new: entry.oid }, ...pending];
    await this.publish(entry, updates);
    for (const review of tx.touched()) rememberReview(this.repo, tx.ref(metaRef(review.number))!, review);
    this.settled = entry.oid;
    this.committed(entry);
  }

  /** Whether a writer has committed an entry of this project jointly with others, and not yet applied it. */
  async hasShare(): Promise<boolean> {
    return (await this.share()) !== undefined;
  }

  private async share(): Promise<Share | undefined> {
    for (const share of this.joint?.pending() ?? []) {
      const tip = this.repo.refs.read(JOURNAL_REF);
      // A project that was made from a mirror of another has the same tip, but not the entry.
      if (share.oid === tip || (share.parent === tip && (await this.repo.objects.info(share.oid)))) return share;
    }
    return undefined;
  }

  private async settleShare(): Promise<void> {
    const share = await this.share();
    if (share) this.joint!.settle(share);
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
    const share = await this.share();
    if (share && share.oid !== this.repo.refs.read(JOURNAL_REF)) {
      await this.repo.refs.clearLocks([JOURNAL_REF]);
      await this.repo.refs.update([{ ref: JOURNAL_REF, old: share.parent, new: share.oid }]);
    }
    const last = await lastEntry(this.repo);
    // A power cut can lose the intent file, so an entry of another process is looked at regardless.
    if (last && (interrupted || last.oid !== this.settled)) await this.rollForward(last);
    if (interrupted) rmSync(this.intent);
    if (share) this.joint!.settle(share);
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
