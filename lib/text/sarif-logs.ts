// A SARIF log is a program's output, and may be far larger than the document that carries it.
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";

/** A shorter text that is not JSON may be YAML, whose parser also explains mistakes better. */
const TYPED_CHARACTERS = 100_000;

type Holder = { sarif?: unknown; statuses?: unknown } | null | undefined;

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null && !Array.isArray(value);

/** A status, or those of a proposal. */
function holdersIn(document: unknown): Holder[] {
  const statuses = (document as Holder)?.statuses;
  return [document as Holder, ...(Array.isArray(statuses) ? (statuses as Holder[]) : [])];
}

export function requireSizeWithLogs(file: string, size: number): void {
  if (size <= LIMITS.sarifBytes) return;
  const cause = `${file} has ${size} bytes; the limit is ${LIMITS.documentBytes}, or ${LIMITS.sarifBytes} with SARIF logs`;
  throw new Refusal("too-large", cause, "make it smaller");
}

/** Counted before they are parsed, since each takes many times its bytes in memory. */
function requireFewValues(file: string, text: string): void {
  let values = 0;
  for (const mark of ",[{")
    for (let at = text.indexOf(mark); at >= 0 && values <= LIMITS.sarifValues; at = text.indexOf(mark, at + 1))
      values++;
  if (values > LIMITS.sarifValues)
    throw new Refusal(
      "too-large",
      `${file} has more than the limit of ${LIMITS.sarifValues} values`,
      "send it in parts",
    );
}

/** Takes the logs out of a JSON document, so that the rest is held to the usual limits. Undefined if it has none. */
export function detachLogs(file: string, text: string): { rest: unknown; restore(read: unknown): void } | undefined {
  if (!/^\s*\{/.test(text) || !/"sarif"\s*:/.test(text)) return undefined;
  requireFewValues(file, text);
  let rest: unknown;
  try {
    rest = JSON.parse(text);
  } catch (error) {
    if (text.length < TYPED_CHARACTERS) return undefined;
    throw new Refusal(
      "invalid-request",
      `${file} is not JSON: ${(error as Error).message}`,
      "check that the log is whole",
    );
  }
  const logs = holdersIn(rest).map((holder) => (isObject(holder?.sarif) ? holder!.sarif : undefined));
  if (!logs.some(Boolean)) return undefined;
  const put = (document: unknown, value: (log: unknown) => unknown): void => {
    for (const [at, holder] of holdersIn(document).entries()) if (logs[at]) holder!.sarif = value(logs[at]);
  };
  put(rest, () => ({}));
  return { rest, restore: (read) => put(read, (log) => log) };
}
