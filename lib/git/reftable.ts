import { closeSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { Lru } from "../lru.ts";
import { hasCode, Refusal } from "../refusal.ts";

// Reads the format of git's Documentation/technical/reftable.adoc. Names are held as Latin-1, so that they sort as bytes.

interface TableRecord {
  name: string;
  /** An object id or `ref: <target>`. Null where the record deletes a ref of an older table. */
  value: string | null;
  /** In an index: the block whose last name this is. */
  child?: number;
}

interface Block {
  records: TableRecord[];
  /** Where the following block starts. */
  next: number;
}

interface Layout {
  headerBytes: number;
  blockBytes: number;
  /** Where a search starts: the top of the index, or else the first block. */
  start: number;
  /** Where the blocks end and the footer starts. */
  end: number;
}

const OID_BYTES = 20;
const FOOTER_FIELDS_BYTES = 44;
const ATTEMPTS = 20;

// A table never changes, and no other takes its name.
const layouts = new Lru<Layout>(10_000);
const blocks = new Lru<Block>(4 * 1024 * 1024);

function readAt(path: string, position: number, length: number): Buffer {
  const file = openSync(path, "r");
  try {
    const buffer = Buffer.alloc(length);
    return buffer.subarray(0, readSync(file, buffer, 0, length, position));
  } finally {
    closeSync(file);
  }
}

function layoutOf(path: string): Layout {
  const known = layouts.get(path);
  if (known) return known;
  const header = readAt(path, 0, 8);
  const headerBytes = header[4] === 1 ? 24 : 28;
  const end = statSync(path).size - headerBytes - FOOTER_FIELDS_BYTES;
  const footer = readAt(path, Math.max(0, end), headerBytes + 8);
  if (end < headerBytes || header.toString("latin1", 0, 4) !== "REFT" || !footer.subarray(0, 8).equals(header))
    throw new Refusal("damaged", `${path} is not a whole reftable`, "run gareth verify");
  const start = Number(footer.readBigUInt64BE(headerBytes));
  return layouts.set(path, { headerBytes, blockBytes: header.readUIntBE(5, 3), start, end });
}

function parseRecords(bytes: Buffer, from: number, isIndex: boolean): TableRecord[] {
  let at = from;
  const text = (length: number, encoding: BufferEncoding): string => bytes.toString(encoding, at, (at += length));
  const varint = (): number => {
    let value = bytes.readUInt8(at) & 0x7f;
    while (bytes.readUInt8(at++) & 0x80) value = (value + 1) * 128 + (bytes.readUInt8(at) & 0x7f);
    return value;
  };
  const restarts = bytes.readUInt16BE(bytes.length - 2);
  const records: TableRecord[] = [];
  let name = "";
  while (at < bytes.length - 2 - 3 * restarts) {
    const shared = varint();
    const lengthAndType = varint();
    name = name.slice(0, shared) + text(lengthAndType >> 3, "latin1");
    // In a ref's record, this number says when it was written.
    const number = varint();
    const type = lengthAndType & 7;
    if (isIndex) records.push({ name, value: null, child: number });
    else if (type === 0) records.push({ name, value: null });
    else if (type === 3) records.push({ name, value: `ref: ${text(varint(), "utf8")}` });
    else records.push({ name, value: text(type * OID_BYTES, "hex").slice(0, 2 * OID_BYTES) });
  }
  return records;
}

/** Undefined past the last block of refs and of their index. */
function blockAt(path: string, position: number): Block | undefined {
  const key = `${position} ${path}`;
  const known = blocks.get(key);
  if (known) return known;
  const { headerBytes, blockBytes, end } = layoutOf(path);
  // The first block includes the file's header.
  const skipped = position === 0 ? headerBytes : 0;
  if (position + skipped >= end) return undefined;
  const head = readAt(path, position + skipped, 4);
  const type = head.toString("latin1", 0, 1);
  if (type !== "r" && type !== "i") return undefined;
  const length = head.readUIntBE(1, 3);
  const bytes = readAt(path, position, length + 1);
  const isPadded = bytes[length] === 0;
  const records = parseRecords(bytes.subarray(0, length), skipped + 4, type === "i");
  return blocks.set(key, { records, next: position + (isPadded ? blockBytes : length) }, length);
}

/** The first record of one table whose name is `from` or sorts after it. */
function seekInTable(path: string, from: string): TableRecord | undefined {
  let block = blockAt(path, layoutOf(path).start);
  while (block) {
    const record = block.records.find(({ name }) => name >= from);
    if (record && record.child === undefined) return record;
    block = blockAt(path, record?.child ?? block.next);
  }
  return undefined;
}

/** The refs of a repository in git's reftable format, for reading. */
export class Reftable {
  constructor(private readonly folder: string) {}

  /** An object id, or `ref: <target>`. */
  read(ref: string): string | undefined {
    const name = Buffer.from(ref).toString("latin1");
    return this.withTables((tables) => {
      for (const table of tables) {
        const record = seekInTable(table, name);
        if (record?.name === name) return record.value ?? undefined;
      }
      return undefined;
    });
  }

  /** The first ref whose name is `start` or sorts after it. */
  firstFrom(start: string): string | undefined {
    return this.withTables((tables) => {
      for (let from = Buffer.from(start).toString("latin1"); ;) {
        const found = tables.flatMap((table) => seekInTable(table, from) ?? []);
        const name = found.map((record) => record.name).sort()[0];
        if (name === undefined) return undefined;
        if (found.find((record) => record.name === name)!.value) return Buffer.from(name, "latin1").toString();
        from = `${name}\0`;
      }
    });
  }

  /** Newest first. Git removes tables once it has merged them, and then the list is read again. */
  private withTables<T>(read: (tables: string[]) => T): T {
    for (let attempt = 1; ; attempt++) {
      try {
        const names = readFileSync(join(this.folder, "tables.list"), "utf8").split("\n").filter(Boolean);
        return read(names.reverse().map((name) => join(this.folder, name)));
      } catch (error) {
        if (!hasCode(error, "ENOENT") || attempt === ATTEMPTS) throw error;
      }
    }
  }
}
