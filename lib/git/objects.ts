import { setImmediate as nextTurn } from "node:timers/promises";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { SerialQueue } from "../serial-queue.ts";
import { type AnswerParser, Coprocess } from "./coprocess.ts";
import { buildPack, writeLoose } from "./object-files.ts";
import { type GitObject, hashObject, isOid, type ObjectType } from "./object-format.ts";
import { runGit, type RunOptions } from "./process.ts";

export interface ObjectInfo {
  oid: string;
  type: ObjectType;
  size: number;
}

/** From this many objects on, one pack is cheaper than a synced file each. */
const PACK_THRESHOLD = 200;
const ASKED_AT_ONCE = 500;
const CACHED_OBJECT_BYTES = 256 * 1024;

/** Shared by all repositories for its bound, and keyed by repository so that none answers for another. */
const cache = new Lru<GitObject>(16 * 1024 * 1024);

const parseInfo: AnswerParser<ObjectInfo | undefined> = (output) => {
  const end = output.indexOf(10);
  if (end < 0) return undefined;
  const [oid = "", type, size] = output.toString("latin1", 0, end).split(" ");
  return { value: size ? { oid, type: type as ObjectType, size: Number(size) } : undefined, used: end + 1 };
};

const parseContents: AnswerParser<GitObject | undefined> = (output) => {
  const info = parseInfo(output);
  if (!info?.value) return info && { value: undefined, used: info.used };
  const end = info.used + info.value.size;
  if (output.length <= end) return undefined;
  return { value: { type: info.value.type, content: Buffer.from(output.subarray(info.used, end)) }, used: end + 1 };
};

/** Takes the answers for several objects at once, which spares each its own promise and copies. */
function textsParser(count: number): AnswerParser<(string | undefined)[]> {
  const texts: (string | undefined)[] = [];
  let used = 0;
  return (output) => {
    while (texts.length < count) {
      const start = output.indexOf(10, used) + 1;
      if (start === 0) return undefined;
      const size = Number(output.toString("latin1", output.lastIndexOf(32, start - 1) + 1, start - 1));
      if (start + size >= output.length) return undefined;
      texts.push(isNaN(size) ? undefined : output.toString("utf8", start, start + size));
      used = isNaN(size) ? start : start + size + 1;
    }
    return { value: texts, used };
  };
}

/** A repository's objects. What is written stays in memory, readable, until `flush`. */
export class Objects {
  private readonly reader: Coprocess;
  private readonly staged = new Map<string, GitObject>();
  private readonly flushes = new SerialQueue();

  constructor(
    /** The folder whose `objects` subfolder takes new objects. */
    private readonly home: string,
    private readonly options: RunOptions,
    /** In a scratch repository: the objects of the real one, whose reader is up and whose cache is warm. */
    private readonly below?: Objects,
  ) {
    this.reader = new Coprocess(["cat-file", "--batch-command", "--buffer"], { ...options, go: "flush\n" });
  }

  /** Takes a full or abbreviated object id, never a ref name, which git would resolve loosely. */
  async info(id: string): Promise<ObjectInfo | undefined> {
    const known = this.known(id);
    if (known) return { oid: id, type: known.type, size: known.content.length };
    if (!/^[0-9a-f]{4,40}$/.test(id)) return undefined;
    const info = (isOid(id) && (await this.below?.info(id))) || (await this.reader.ask(`info ${id}\n`, parseInfo));
    return info?.oid.startsWith(id) ? info : undefined;
  }

  /** The sizes of many objects, asked for a few at a time. One that is absent has size 0. */
  async sizes(oids: (string | null)[]): Promise<number[]> {
    const sizes: number[] = [];
    const sizeOf = async (oid: string | null): Promise<number> => (oid && (await this.info(oid))?.size) || 0;
    for (let at = 0; at < oids.length; at += ASKED_AT_ONCE) {
      if (at > 0) await nextTurn();
      sizes.push(...(await Promise.all(oids.slice(at, at + ASKED_AT_ONCE).map(sizeOf))));
    }
    return sizes;
  }

  async find(oid: string, { keep = true } = {}): Promise<GitObject | undefined> {
    const known = this.known(oid);
    if (known || !isOid(oid)) return known;
    const shared = this.below && (await this.below.find(oid, { keep }));
    if (shared) return shared;
    const object = await this.load(oid);
    if (object && keep) this.keep(oid, object);
    return object;
  }

  /** Bulk readers pass `keep: false` so that they do not flush the cache. */
  async read(oid: string, type: ObjectType, options?: { keep: boolean }): Promise<Buffer> {
    const object = await this.find(oid, options);
    if (object?.type === type) return object.content;
    const cause = object ? `${oid} is a ${object.type}, not a ${type}` : `${type} ${oid} is missing`;
    throw new Refusal("damaged", cause, "fetch again, or run gareth verify");
  }

  /** Many objects as UTF-8, past the cache. The ids must be full ones. */
  async texts(oids: string[]): Promise<(string | undefined)[]> {
    if (oids.length === 0) return [];
    if (this.staged.size > 0)
      return Promise.all(oids.map(async (oid) => (await this.find(oid, { keep: false }))?.content.toString()));
    return this.reader.ask(`contents ${oids.join("\ncontents ")}\n`, textsParser(oids.length));
  }

  write(type: ObjectType, content: Buffer | string): string {
    const object = { type, content: typeof content === "string" ? Buffer.from(content) : content };
    const oid = hashObject(object);
    this.staged.set(oid, object);
    return oid;
  }

  async flush(): Promise<void> {
    if (this.staged.size === 0) return;
    await this.flushes.run(() => this.store(new Map(this.staged)));
  }

  /** Forgets what has not been flushed. */
  discard(): void {
    this.staged.clear();
  }

  close(): void {
    this.reader.stop();
  }

  protected load(oid: string): Promise<GitObject | undefined> {
    return this.reader.ask(`contents ${oid}\n`, parseContents);
  }

  private async store(batch: Map<string, GitObject>): Promise<void> {
    if (batch.size === 0) return;
    if (batch.size < PACK_THRESHOLD) await writeLoose(this.home, batch, !this.below);
    else await runGit(["index-pack", "--stdin"], { ...this.options, input: buildPack(batch) });
    for (const [oid, object] of batch) {
      this.staged.delete(oid);
      if (batch.size < PACK_THRESHOLD) this.keep(oid, object);
    }
  }

  private known(oid: string): GitObject | undefined {
    return this.staged.get(oid) ?? cache.get(this.home + oid);
  }

  private keep(oid: string, object: GitObject): void {
    if (object.content.length <= CACHED_OBJECT_BYTES) cache.set(this.home + oid, object, object.content.length + 400);
  }
}
