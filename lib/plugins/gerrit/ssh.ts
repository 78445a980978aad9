// The commands of `ssh HOST gerrit …`.
import { listed, oneLine, printable } from "../../text/wording.ts";
import type { SshCall } from "../interface.ts";
import { type Call, SUPPORTED_HINT, VERSION } from "./call.ts";
import { type CommandLine, parseOptions, splitWords, type Syntax } from "./command-line.ts";
import { runQuery } from "./query.ts";
import { REVIEW_SYNTAX, reviewCommand } from "./ssh-review.ts";
import { queryRow } from "./ssh-shapes.ts";
import { EVENT_TYPES, streamEvents } from "./stream.ts";

type Run = (call: Call, ssh: SshCall, line: CommandLine) => Promise<void>;

function isJson({ gareth }: Call, { values }: CommandLine): boolean {
  const format = values.get("format")?.at(-1)?.toLowerCase() ?? "text";
  if (["text", "json", "json_compact"].includes(format)) return format !== "text";
  throw gareth.refusal("invalid-request", `--format is text or json, not "${format}"`);
}

function count({ gareth }: Call, { values }: CommandLine, name: string): number | undefined {
  const text = values.get(name)?.at(-1);
  if (text === undefined || /^\d{1,9}$/.test(text)) return text === undefined ? undefined : Number(text);
  throw gareth.refusal("invalid-request", `--${name} takes a whole number, not "${text}"`);
}

function asText(fields: object, indent = ""): string {
  const lines = Object.entries(fields).flatMap(([key, value]: [string, unknown]) =>
    (value === undefined ? [] : [value].flat()).map((each: unknown) => {
      if (typeof each === "object" && each) return `${indent}${key}:\n${asText(each, `${indent}  `)}`;
      const text = String(each).trimEnd().split("\n").map(printable);
      return `${indent}${key}: ${text.join(`\n${indent}${" ".repeat(key.length + 2)}`)}\n`;
    }),
  );
  return lines.join("");
}

const query: Run = async (call, ssh, line) => {
  const json = isJson(call, line);
  const started = Date.now();
  const results = runQuery(call, line.operands.join(" "), { start: count(call, line, "start") });
  const { changes, more } = await results.catch(async (error: unknown) => {
    // Jenkins looks for the cause in this row.
    if (json && call.gareth.isFinal(error))
      await ssh.write(`${JSON.stringify({ type: "error", message: error.message })}\n`);
    throw error;
  });
  for (const change of changes) {
    if (ssh.ended.aborted) throw call.gareth.refusal("busy", "the server is stopping", "try again");
    const row = await queryRow(call, change, line.flags);
    await ssh.write(json ? `${JSON.stringify(row)}\n` : `change ${String(row.id)}\n${asText(row, "  ")}\n`);
  }
  const stats = {
    type: "stats",
    rowCount: changes.length,
    runTimeMilliseconds: Date.now() - started,
    moreChanges: more,
  };
  await ssh.write(json ? `${JSON.stringify(stats)}\n` : asText(stats));
};

const listProjects: Run = async (call, ssh, line) => {
  const prefix = line.values.get("prefix")?.at(-1) ?? "";
  const all = (await call.view.projects()).filter(({ name }) => name.startsWith(prefix));
  const rows = new Map<string, { id: string; description?: string; state: string }>();
  for (const project of all.slice(count(call, line, "start")).slice(0, count(call, line, "limit") || undefined)) {
    const description = (line.flags.has("description") && (await project.description())) || undefined;
    rows.set(project.name, { id: encodeURIComponent(project.name), description, state: "ACTIVE" });
  }
  const lines = [...rows].map(
    ([name, { description }]) => `${name}${description ? ` - ${printable(oneLine(description))}` : ""}\n`,
  );
  await ssh.write(isJson(call, line) ? `${JSON.stringify(Object.fromEntries(rows))}\n` : lines.join(""));
};

const stream: Run = (call, ssh, { values }) => {
  const types = values.get("subscribe") ?? [];
  if (types.length === 0 || types.some((type) => EVENT_TYPES.includes(type))) return streamEvents(call, ssh, types);
  throw call.gareth.refusal("unsupported", `${listed(types)} is never sent`, `the events are ${listed(EVENT_TYPES)}`);
};

const QUERY_FLAGS =
  "current-patch-set patch-sets all-approvals all-reviewers files comments commit-message dependencies submit-records no-limit";

const COMMANDS = new Map<string, [Syntax, Run]>([
  ["version", [{}, (_, ssh) => ssh.write(`gerrit version ${VERSION}\n`)]],
  [
    "ls-projects",
    [{ flags: ["description|d", "all"], values: ["format", "prefix|p", "limit|n", "start|S"] }, listProjects],
  ],
  ["query", [{ flags: QUERY_FLAGS.split(" "), values: ["format", "start|S"] }, query]],
  ["review", [REVIEW_SYNTAX, reviewCommand]],
  ["stream-events", [{ values: ["subscribe|s"] }, stream]],
]);

export async function runCommand(call: Call, ssh: SshCall): Promise<void> {
  const [name, ...words] = splitWords(ssh.line);
  const [syntax, run] = COMMANDS.get(name ?? "") ?? [];
  if (syntax && run) return run(call, ssh, parseOptions(call, name!, words, syntax));
  const cause = name ? `gerrit ${name} is not supported by Gareth` : "gerrit needs a command";
  throw call.gareth.refusal(
    "unsupported",
    cause,
    `the commands are ${listed([...COMMANDS.keys()])}; ${SUPPORTED_HINT}`,
  );
}
