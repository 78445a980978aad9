import { readFileSync } from "node:fs";
import { join } from "node:path";
import { hasCode } from "../refusal.ts";
import type { GitConfig } from "./environment.ts";

export interface Remote {
  url: string;
  mirror: boolean;
}

/** The remotes in a repository's own config file. Asking git would cost a tenth of a short command's time. */
export function remotesOf(gitDir: string): Map<string, Remote> {
  const remotes = new Map<string, Remote>();
  let text = "";
  try {
    text = readFileSync(join(gitDir, "config"), "utf8");
  } catch (error) {
    if (!hasCode(error, "ENOENT")) throw error;
  }
  for (const section of text.split(/^\s*\[/m)) {
    const name = /^remote "(.+)"\]/i.exec(section)?.[1];
    const url = /^\s*url\s*=\s*"?(.*?)"?\s*$/im.exec(section)?.[1];
    if (name && url) remotes.set(name, { url, mirror: /^\s*mirror\s*=\s*true/im.test(section) });
  }
  return remotes;
}

/** For showing an address, or git's words about one. */
export const withoutCredentials = (text: string): string => text.replace(/(https?:\/\/)[^/\s]*@/gi, "$1");

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}

export function configText(config: GitConfig): string {
  const entries = config.map(([name, value]) => {
    const [section, ...rest] = name.split(".");
    const key = rest.pop();
    const subsection = rest.length > 0 ? ` ${quoted(rest.join("."))}` : "";
    return `[${section}${subsection}]\n\t${key} = ${quoted(value)}\n`;
  });
  return entries.join("");
}
