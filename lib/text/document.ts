import type { ErrorObject } from "ajv";
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  parseDocument,
} from "yaml";
import type { Validator } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { messageOf, Refusal, type RefusalCode } from "../refusal.ts";
import { explain, knownKeys, type Mistake, pathOf } from "./schema-errors.ts";
import { detachLogs, requireSizeWithLogs } from "./sarif-logs.ts";
import { decodeTypedFile } from "./typed-file.ts";

export interface DocumentKind<T> {
  file: string;
  code: RefusalCode;
  validator: Validator<T>;
  /** What the schema cannot express. */
  check?: (value: T) => Mistake | undefined | Promise<Mistake | undefined>;
}

type Container = Record<string, unknown>;

/** What copying from a web page brings along, and for which YAML has only obscure words. */
const PASTED = [
  [/^(```|~~~)/m, "this line is a Markdown code fence, not YAML"],
  [/\u00a0(?<=^[ -]{0,80}(?:[\w-]{1,80}:)?.)/m, "this is a no-break space, where YAML needs a plain one"],
] as const;

const NESTING = `nested deeper than the limit of ${LIMITS.documentDepth} levels`;
const LONG_CHARACTERS = 20_000;
const UNCHANGED = Symbol("unchanged");
const bare = (word: string): string => word.toLowerCase().replace(/[-_ ]/g, "");

/** The node at a path, or the nearest one above it. Keys are compared as `respell` compares them. */
function locate(document: Document, path: string[]): { node: Node | undefined; key: Node | undefined } {
  let node: unknown = document.contents;
  let key: unknown;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    if (isMap(node)) {
      const pair = node.items.find((item) => isScalar(item.key) && bare(String(item.key.value)) === bare(step));
      if (!pair) break;
      key = pair.key;
      node = pair.value;
    } else if (isSeq(node)) {
      key = undefined;
      node = node.items[Number(step)];
    }
  }
  return { node: isNode(node) ? node : undefined, key: isNode(key) ? key : undefined };
}

/** The value that a person meant, where YAML's guess at a type or the letter case differs from the schema. */
function meant(error: ErrorObject, node: Node | undefined): unknown {
  const value = error.data;
  const params = error.params as { type?: string; pattern?: string; allowedValues?: string[] };
  const word = typeof value === "string" ? value.trim() : "";
  if (error.keyword === "enum") return params.allowedValues?.find((each) => bare(each) === bare(word)) ?? UNCHANGED;
  const lower = word.toLowerCase();
  if (error.keyword === "pattern" && /^\w+$/.test(word) && new RegExp(params.pattern!).test(lower)) return lower;
  if (error.keyword !== "type") return UNCHANGED;
  // An id such as 1234e56 parses as a number; the source has what was typed.
  if (params.type === "string" && isScalar(node) && typeof value !== "object") return node.source ?? String(value);
  if (params.type === "integer" && /^[-+−]?\d+$/.test(word)) return Number(word.replace("−", "-"));
  if (params.type === "boolean" && /^(true|yes|on|false|no|off)$/i.test(word)) return /^(true|yes|on)$/i.test(word);
  if (params.type === "array" && value !== null && typeof value !== "object") return [value];
  if (params.type === "object" && value === null) return {};
  return UNCHANGED;
}

function respell(error: ErrorObject): boolean {
  const object = error.data as Container;
  const typed = Object.keys(object).filter((key) => !knownKeys(error).includes(key));
  return typed.some((key) => {
    const proper = knownKeys(error).find((known) => bare(known) === bare(key));
    if (!proper || proper in object) return false;
    object[proper] = object[key];
    return Reflect.deleteProperty(object, key);
  });
}

function repair(root: Container, error: ErrorObject, document: Document): boolean {
  if (error.keyword === "additionalProperties" || error.keyword === "required") return respell(error);
  const path = pathOf(error);
  const key = path.at(-1);
  if (key === undefined) return false;
  const parent = path.slice(0, -1).reduce((at, step) => at[step] as Container, root);
  const value = meant(error, locate(document, path).node);
  if (value !== UNCHANGED) parent[key] = value;
  else if (error.data === null && !Array.isArray(parent)) Reflect.deleteProperty(parent, key);
  else return false;
  return true;
}

function tooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth >= LIMITS.documentDepth || Object.values(value).some((child) => tooDeep(child, depth + 1));
}

export function requireDocumentSize(file: string, size: number): void {
  if (size <= LIMITS.documentBytes) return;
  throw new Refusal("too-large", `${file} has ${size} bytes; the limit is ${LIMITS.documentBytes}`, "make it smaller");
}

/** The parser spends about a kilobyte on each value, so they are counted first, by a pass that keeps none. */
function requireFewValues(text: string, { file, code }: Pick<DocumentKind<unknown>, "file" | "code">): void {
  if (text.length < 2000) return;
  let values = 0;
  let depth = 0;
  for (const token of new Lexer().lex(text)) {
    if (token === "[" || token === "{") depth++;
    if (token === "]" || token === "}") depth--;
    if (depth > LIMITS.documentDepth) throw new Refusal(code, `${file}: ${NESTING}`, "make it flatter");
    if (token.length === 1 && ",:-?\n".includes(token) && ++values > 2 * LIMITS.documentValues) {
      throw new Refusal(
        "too-large",
        `${file} has more than the limit of ${LIMITS.documentValues} values or lines`,
        "send it in parts",
      );
    }
  }
}

/** Long JSON is read far faster by its own parser. Undefined where only the YAML parser can say what is wrong. */
function longJson(text: string, kind: Pick<DocumentKind<unknown>, "file" | "code">): unknown {
  if (text.length < LONG_CHARACTERS || !text.startsWith("{")) return undefined;
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return undefined;
  }
  const outline = text.replace(/\\[^]/g, "").replace(/"[^"]*"/g, '""');
  requireFewValues(outline, kind);
  if (tooDeep(value)) return undefined;
  // Of a key that is given twice, JSON.parse would keep one in silence.
  return countKeys(value) === outline.split(":").length - 1 ? value : undefined;
}

function countKeys(value: unknown): number {
  if (typeof value !== "object" || value === null) return 0;
  return Object.values(value).reduce((sum: number, child) => sum + countKeys(child) + Number(!Array.isArray(value)), 0);
}

/** Reads a status or a proposal. As JSON, its SARIF logs have limits of their own. */
export async function readWithLogs<T>(bytes: Buffer, kind: DocumentKind<T>): Promise<T> {
  requireSizeWithLogs(kind.file, bytes.length);
  const detached = detachLogs(kind.file, decodeTypedFile(bytes, kind));
  if (!detached) return readDocument(bytes, kind);
  if (tooDeep(detached.rest)) throw new Refusal(kind.code, `${kind.file}: ${NESTING}`, "make it flatter");
  const read = await readDocument(Buffer.from(JSON.stringify(detached.rest)), kind);
  detached.restore(read);
  return read;
}

/** Reads YAML or JSON that a person wrote. A mistake is refused with its file, line, column and cause. */
export async function readDocument<T>(bytes: Buffer, kind: DocumentKind<T>): Promise<T> {
  requireDocumentSize(kind.file, bytes.length);
  const lineCounter = new LineCounter();
  const text = decodeTypedFile(bytes, kind);
  const json = longJson(text, kind);
  if (json && kind.validator(json) && !(await kind.check?.(json))) return json;
  requireFewValues(text, kind);
  const document = parseDocument(text, { lineCounter, prettyErrors: false, logLevel: "error" });
  const refuse = (offset: number, cause: string, hint = "correct that line and try again"): Refusal => {
    const { line, col } = lineCounter.linePos(offset);
    return new Refusal(kind.code, `${kind.file}:${line}:${col}: ${cause}`, hint);
  };
  const refuseAt = ({ path, cause, hint }: Mistake): Refusal => {
    const { node, key } = locate(document, path);
    return refuse((key ?? node)?.range?.[0] ?? 0, cause, hint);
  };

  const [syntax] = document.errors;
  const pasted =
    syntax && PASTED.map(([pattern, cause]) => ({ at: text.search(pattern), cause })).find(({ at }) => at >= 0);
  if (pasted) throw refuse(pasted.at, pasted.cause);
  if (syntax) throw refuse(syntax.pos[0], syntax.code === "RESOURCE_EXHAUSTION" ? NESTING : syntax.message);
  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: LIMITS.yamlAliases }) ?? {};
  } catch (error) {
    throw refuse(
      0,
      messageOf(error),
      `each alias needs its anchor, and may expand at most ${LIMITS.yamlAliases} times`,
    );
  }
  if (tooDeep(value)) throw refuse(0, NESTING);
  while (!kind.validator(value)) {
    const error = kind.validator.errors![0]!;
    if (!repair(value as Container, error, document)) throw refuseAt(explain(error));
  }
  const mistake = await kind.check?.(value);
  if (mistake) throw refuseAt(mistake);
  return value;
}
