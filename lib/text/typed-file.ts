import { isUtf8 } from "node:buffer";
import { Refusal, type RefusalCode } from "../refusal.ts";
import { decodeAs, markedEncoding } from "./encoding.ts";

/** Typed files start with an ASCII character, so a zero beside it gives UTF-16 away. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? "utf-16be" : "utf-16le";
}

function declaredEncoding(bytes: Buffer): string | undefined {
  return /^(?:.*\r?\n)?#.*coding[:=]\s*([\w.-]+)/.exec(bytes.toString("latin1", 0, 400))?.[1];
}

/**
 * Reads a file that a person saved, with LF line ends and no byte-order mark. A legacy code page cannot be told from
 * its bytes and a wrong guess would be recorded for ever, so such a file has to declare its encoding.
 */
export function decodeTypedFile(bytes: Buffer, source: { file: string; code: RefusalCode }): string {
  const encoding = markedEncoding(bytes) ?? unmarkedUtf16(bytes) ?? (isUtf8(bytes) ? "utf-8" : declaredEncoding(bytes));
  const text = encoding === undefined ? undefined : decodeAs(bytes, encoding);
  if (text !== undefined) return text.replace(/^\ufeff+/, "").replace(/\r+\n|\r/g, "\n");
  if (encoding) throw new Refusal(source.code, `${source.file}: the text is not valid ${encoding}`, "save it as UTF-8");
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((each) => !isUtf8(Buffer.from(each, "latin1"))) + 1;
  throw new Refusal(
    source.code,
    `${source.file}:${line}: the text is not UTF-8`,
    "save the file as UTF-8, or name its encoding in a first line such as: # coding: windows-1252",
  );
}
