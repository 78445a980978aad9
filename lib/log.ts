import { hasCode, messageOf } from "./refusal.ts";
import { printable } from "./text/wording.ts";

/** What a message is about, such as `project` and `review`. A failure goes under `error`. */
export type LogFields = Record<string, unknown>;

export interface Logger {
  /** Something was left out, or will be tried again. */
  warn(message: string, fields?: LogFields): void;
  /** Something failed, and stays so. */
  error(message: string, fields?: LogFields): void;
}

export type LogSink = (level: keyof Logger, message: string, fields: LogFields) => void;

/** For a command or a hook, whose error output a person reads. */
function asText(level: keyof Logger, message: string, { error, ...fields }: LogFields): void {
  const about = Object.entries(fields).map(([name, value]) => `${name} ${String(value)}`);
  const parts = [
    message + (about.length > 0 ? ` (${about.join(", ")})` : ""),
    ...(error === undefined ? [] : [messageOf(error)]),
  ];
  process.stderr.write(`${level === "warn" ? "warning" : level}: ${printable(parts.join(": "))}\n`);
}

let sink: LogSink = asText;

/** A server or a worker calls this once, to write JSON in place of text. */
export function logTo(destination: LogSink): void {
  sink = destination;
}

/** A logger that adds these fields to every message. */
export function loggerFor(always: LogFields): Logger {
  return {
    warn: (message, fields) => sink("warn", message, { ...always, ...fields }),
    error: (message, fields) => sink("error", message, { ...always, ...fields }),
  };
}

/** The one way in which code outside the command line says what went wrong. */
export const log = loggerFor({});

/** For the `catch` of a read that its caller can do without. What is gone or past a limit is no news; all else is logged. */
export function leftOut(what: string, fields: LogFields = {}): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, "not-found", "too-large"))
      log.warn(`${what} could not be read, and is left out`, { ...fields, error });
    return undefined;
  };
}
