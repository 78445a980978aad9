import { destination, type Logger, multistream, pino, stdSerializers } from "pino";
import { logTo } from "../log.ts";
import { Refusal } from "../refusal.ts";

/** A refusal says all in its message. Of any other error, the stack is what helps. */
function describeError(error: unknown): unknown {
  if (error instanceof Refusal) return { code: error.code, message: error.message };
  return error instanceof Error ? stdSerializers.err(error) : { message: String(error) };
}

/** Makes the process log one JSON object a line: faults to standard error, and with `requests`, those to standard output. */
export function startJsonLog({ requests = false } = {}): Logger {
  const streams = [
    { level: "info", stream: destination({ fd: 1, sync: true }) },
    { level: "warn", stream: destination({ fd: 2, sync: true }) },
  ];
  const options = { level: requests ? "info" : "warn", serializers: { error: describeError } };
  const logger = pino(options, multistream(streams, { dedupe: true }));
  logTo((level, message, fields) => logger[level](fields, message));
  return logger;
}
