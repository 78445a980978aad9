import { isUtf8 } from "node:buffer";

/** What Windows-1252 puts at 0x80–0x9f. Some releases of Node 20 decode that label as Latin-1. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString("latin1").replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
}

/** Undefined if the text has a character that Windows-1252 lacks. */
export function encodeWindows1252(text: string): Buffer | undefined {
  const narrow = text.replace(/[^\0-\xff]/g, (char) =>
    WINDOWS_1252.includes(char) ? String.fromCharCode(0x80 + WINDOWS_1252.indexOf(char)) : char,
  );
  return /[^\0-\xff]/.test(narrow) ? undefined : Buffer.from(narrow, "latin1");
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = "";
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    text += String.fromCodePoint(littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  }
  return text;
}

/** The UTF-16 or UTF-32 encoding that a byte-order mark announces. */
export function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  if (start === "fffe0000") return "utf-32le";
  if (start === "0000feff") return "utf-32be";
  if (start.startsWith("fffe")) return "utf-16le";
  return start.startsWith("feff") ? "utf-16be" : undefined;
}

/** Undefined when the encoding is unknown or the bytes are not valid in it. */
export function decodeAs(bytes: Buffer, label: string): string | undefined {
  try {
    if (label.startsWith("utf-32")) return decodeUtf32(bytes, label === "utf-32le");
    const decoder = new TextDecoder(label.replace(/^latin-/i, "latin"), { fatal: true });
    return decoder.encoding === "windows-1252" ? decodeWindows1252(bytes) : decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

/** For showing text whose bytes stay stored as they are: UTF-8, or failing that Windows-1252. */
export function decodeForDisplay(bytes: Buffer): string {
  return isUtf8(bytes) ? bytes.toString() : decodeWindows1252(bytes);
}

/** The text of a file in a repository, or undefined for a binary one. */
export function decodeFile(bytes: Buffer): string | undefined {
  const marked = markedEncoding(bytes);
  if (marked) return decodeAs(bytes, marked);
  return bytes.subarray(0, 8000).includes(0) ? undefined : decodeForDisplay(bytes);
}

/** Lines as git counts them, without their ends. */
export function splitLines(text: string): string[] {
  const lines = text.split(/\r?\n/);
  if (lines.at(-1) === "") lines.pop();
  return lines;
}
