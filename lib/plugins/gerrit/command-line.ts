import { type Call, SUPPORTED_HINT } from "./call.ts";

const WORD = /(?:'[^']*(?:'|$)|"(?:\\.|[^"\\])*(?:"|\\?$)|\\.|[^\s'"\\]|\\$)+/gs;
const PART = /'([^']*)(?:'|$)|"((?:\\.|[^"\\])*)(?:"|\\?$)|\\(.)/gs;

/** Cuts a command into words as Gerrit does. No shell takes part, and gerritlib relies on a last quote staying open. */
export function splitWords(line: string): string[] {
  const unquoted = (_: string, single?: string, double?: string, escaped?: string): string =>
    single ?? double?.replace(/\\(.)/gs, "$1") ?? escaped!;
  return (line.match(WORD) ?? []).map((word) => word.replace(PART, unquoted));
}

export interface Syntax {
  /** Each option's spellings, the long one first: "project|p". */
  flags?: string[];
  values?: string[];
  /** Any other long option with a number after it is kept as `label`, as in `--verified +1`. */
  takesLabels?: boolean;
}

export interface CommandLine {
  flags: Set<string>;
  values: Map<string, string[]>;
  operands: string[];
}

export function parseOptions({ gareth }: Call, command: string, given: string[], syntax: Syntax): CommandLine {
  const parsed: CommandLine = { flags: new Set(), values: new Map(), operands: [] };
  const add = (name: string, value: string): unknown =>
    parsed.values.set(name, [...(parsed.values.get(name) ?? []), value]);
  const words = [...given];
  while (words.length > 0) {
    const word = words.shift()!;
    const [, long, attached, short] = /^--([\w-]+)(?:=(.*))?$|^-(\w)$/s.exec(word) ?? [];
    const among = (names: string[] = []): string | undefined =>
      names.map((each) => each.split("|")).find((spellings) => spellings.includes(long ?? short!))?.[0];
    if (word === "--") parsed.operands.push(...words.splice(0));
    else if (!long && !short) parsed.operands.push(word);
    else if (among(syntax.flags) && attached === undefined) parsed.flags.add(among(syntax.flags)!);
    else {
      const name = among(syntax.values);
      const value = attached ?? words.shift();
      if (name && value === undefined) throw gareth.refusal("invalid-request", `${word} needs a value`);
      if (name) add(name, value!);
      else if (syntax.takesLabels && long && /^[-+]?\d+$/.test(value ?? "")) add("label-option", `${long}=${value}`);
      else throw gareth.refusal("unsupported", `gerrit ${command} has no option ${word} here`, SUPPORTED_HINT);
    }
  }
  return parsed;
}
