// The syntax of git's configuration files, for when there are too many of them, or too little time, to ask git.
import { Refusal } from "../refusal.ts";

export interface ConfigSection {
  /** In lower case. */
  name: string;
  subsection?: string;
  /** Keys are as typed, and are compared without letter case. */
  entries: { key: string; value: string }[];
}

const SKIPPED = /(?:\s|[#;].*)*/y;
const HEADER = /\[([\w.-]+)(?:[ \t]+"((?:[^"\\\n]|\\.)*)")?\]/y;
const ENTRY = /([a-z][\w-]*)[ \t]*(?:=((?:[^"\\#;\n]|\\[^]|"(?:[^"\\\n]|\\[^])*")*))?(?=[#;\n]|$)/iy;
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", b: "\b", "\n": "" };

function valueOf(typed: string): string {
  let value = "";
  let spaces = "";
  let isQuoted = false;
  for (const [token, escaped] of typed.matchAll(/\\([^])|[^]/g)) {
    if (!isQuoted && /^\s$/.test(token)) {
      if (value) spaces += token;
      continue;
    }
    if (token === '"') isQuoted = !isQuoted;
    value += spaces + (token === '"' ? "" : escaped ? (ESCAPES[escaped] ?? escaped) : token);
    spaces = "";
  }
  return value;
}

/** Sections with the same header become one. A key without a value is "true". */
export function parseConfig(source: string, file: string): ConfigSection[] {
  const text = source.replace(/^\ufeff/, "").replaceAll("\r\n", "\n");
  const sections = new Map<string, ConfigSection>();
  let section: ConfigSection | undefined;
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  for (take(SKIPPED); at < text.length; take(SKIPPED)) {
    const header = take(HEADER);
    const entry = !header && section && take(ENTRY);
    if (header) {
      const name = header[1]!.toLowerCase();
      const subsection = header[2]?.replace(/\\(.)/g, "$1");
      const id = JSON.stringify([name, subsection]);
      section = sections.get(id) ?? { name, subsection, entries: [] };
      sections.set(id, section);
    } else if (entry) {
      section!.entries.push({ key: entry[1]!, value: entry[2] === undefined ? "true" : valueOf(entry[2]) });
    } else {
      const line = text.slice(0, at).split("\n").length;
      throw new Refusal("invalid-settings", `${file}:${line}: this is not git's config syntax`, "correct that line");
    }
  }
  return [...sections.values()];
}

export function valuesIn(section: ConfigSection | undefined, key: string): string[] {
  return (section?.entries ?? []).flatMap((each) => (each.key.toLowerCase() === key.toLowerCase() ? each.value : []));
}

/** The last one counts. */
export const valueIn = (section: ConfigSection | undefined, key: string): string | undefined =>
  valuesIn(section, key).at(-1);

export function sectionIn(all: ConfigSection[], name: string, subsection?: string): ConfigSection | undefined {
  return all.find((each) => each.name === name && each.subsection === subsection);
}
