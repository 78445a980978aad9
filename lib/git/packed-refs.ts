import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { hasCode } from "../refusal.ts";

/** Holds two whole records of the longest ref names that a file system allows. */
const WINDOW = 16 * 1024;
/** Holds two of the usual length. */
const GLANCE = 512;

const scratch = Buffer.allocUnsafe(WINDOW);
const RECORD = /\n[0-9a-f]{40} ([^\n]+)\n/;

function readAt(file: number, position: number, length: number): string {
  const buffer = length > WINDOW ? Buffer.allocUnsafe(length) : scratch;
  return buffer.toString("latin1", 0, readSync(file, buffer, 0, length, position));
}

/** The records around where `name` sorts, found by bisection: the file can hold millions. */
function surroundings(file: number, name: string): string {
  let low = 0;
  let high = fstatSync(file).size;
  const sorted = /^# pack-refs with:.* sorted /.test(readAt(file, 0, 100));
  while (sorted && high - low > 4 * GLANCE) {
    const middle = Math.floor((low + high) / 2);
    const found = (RECORD.exec(readAt(file, middle, GLANCE)) ?? RECORD.exec(readAt(file, middle, WINDOW)))?.[1];
    if (found !== undefined && found < name) low = middle;
    else high = middle;
  }
  // The record sought is at the latest the first that starts after `high`.
  const near = readAt(file, low, high - low + GLANCE);
  return `\n${RECORD.test(near.slice(high - low)) ? near : readAt(file, low, high - low + WINDOW)}`;
}

function withFile<T>(path: string, read: (file: number) => T): T | undefined {
  let file: number;
  try {
    file = openSync(path, "r");
  } catch (error) {
    if (hasCode(error, "ENOENT")) return undefined;
    throw error;
  }
  try {
    return read(file);
  } finally {
    closeSync(file);
  }
}

/** The object id of the first record in `packed-refs` whose line, from the name on, starts with `start`. */
export function findPacked(path: string, start: string): string | undefined {
  return withFile(path, (file) => {
    const bytes = Buffer.from(start).toString("latin1");
    const text = surroundings(file, bytes.replace(/\n$/, ""));
    const at = text.indexOf(` ${bytes}`, 41);
    return at < 0 ? undefined : text.slice(at - 40, at);
  });
}

/** The folders directly under refs/ that have packed refs, found by leaping from each to the next. */
export function packedFolders(path: string): string[] {
  const folders: string[] = [];
  withFile(path, (file) => {
    for (let from = "refs/"; ;) {
      const names = [...surroundings(file, from).matchAll(/^[0-9a-f]{40} (.+)\n/gm)].map((match) => match[1]!);
      const next = names.filter((name) => name >= from).sort()[0];
      if (!next) return;
      const folder = next.split("/", 2).join("/");
      folders.push(Buffer.from(folder, "latin1").toString());
      // "0" is the character after "/".
      from = folder === next ? `${next}\0` : `${folder}0`;
    }
  });
  return folders;
}
