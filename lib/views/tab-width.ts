// The width of a tab in a file, by the .editorconfig files above it.
import { RE2JS } from "re2js";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { decodeFile } from "../text/encoding.ts";
import { foldersAbove } from "../text/paths.ts";

const USUAL = 8;
/** The style sheet has a class for each width up to this. */
const WIDEST = 16;
const READ_BYTES = 256 * 1024;
const SECTIONS = 200;
const NUMBERS = 1000;

interface Config {
  isRoot: boolean;
  sections: { matches: (path: string) => boolean; values: Record<string, string> }[];
}

const configs = new Lru<Config>(200);

function expressionOf(glob: string): string {
  let depth = 0;
  const tokens = /\\.|\/\*\*\/|\*\*|\[!?[^\]/]+\]|\{-?\d+\.\.-?\d+\}|\{[^{},]*\}|./gs;
  const isBalanced = glob.split("{").length === glob.split("}").length;
  return glob.replace(tokens, (token) => {
    const range = /^\{(-?\d+)\.\.(-?\d+)\}$/.exec(token)?.slice(1).map(Number);
    if (range)
      return `(?:${Array.from({ length: Math.min(NUMBERS, range[1]! - range[0]! + 1) }, (_, at) => range[0]! + at).join("|")})`;
    if (token[0] === "[" && token.length > 1)
      return `[${token.slice(1, -1).replace(/[[^]/g, "\\$&").replace(/^!/, "^")}]`;
    if (token === "{" && isBalanced) return ++depth ? "(?:" : "";
    if (token === "}" && depth > 0) return depth-- ? ")" : "";
    if (token === "," && depth > 0) return "|";
    const wildcard = { "/**/": "/(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" }[token];
    return wildcard ?? RE2JS.quote(token.replace(/^\\(?=.)/, ""));
  });
}

/** A section that cannot be understood matches nothing, as in editors. */
function matcherOf(glob: string): (path: string) => boolean {
  try {
    const expression = RE2JS.compile(expressionOf(glob.includes("/") ? glob.replace(/^\/?/, "/") : `/**/${glob}`));
    return (path) => expression.matches(`/${path}`);
  } catch {
    return () => false;
  }
}

function parseConfig(text: string): Config {
  const top: Record<string, string> = {};
  const sections: { glob: string; values: Record<string, string> }[] = [];
  for (const line of text.split(/[\r\n]+/).map((each) => each.trim())) {
    const [, key, value] = /^(root|tab_width|indent_size)\s*=\s*(\w+)/.exec(line.toLowerCase()) ?? [];
    if (key) (sections.at(-1)?.values ?? top)[key] = value!;
    else if (/^\[.{1,1024}\]$/.test(line)) sections.push({ glob: line.slice(1, -1), values: {} });
  }
  const telling = sections.filter(({ values }) => Object.keys(values).length > 0).slice(0, SECTIONS);
  return {
    isRoot: top.root === "true",
    sections: telling.map(({ glob, values }) => ({ matches: matcherOf(glob), values })),
  };
}

export async function tabWidthOf(repo: Repository, commit: string, path: string): Promise<number> {
  let values: Record<string, string> = {};
  for (const folder of foldersAbove(path)) {
    const entry = await findEntry(repo, commit, `${folder}.editorconfig`);
    if (!isBlob(entry)) continue;
    const { isRoot, sections } = await configs.remember(entry.oid, async () => {
      const isSmall = ((await repo.objects.info(entry.oid))?.size ?? Infinity) <= READ_BYTES;
      return parseConfig((isSmall && decodeFile(await repo.objects.read(entry.oid, "blob"))) || "");
    });
    if (isRoot) values = {};
    for (const section of sections)
      if (section.matches(path.slice(folder.length))) Object.assign(values, section.values);
  }
  const width = [values.tab_width, values.indent_size].map(Number).find((each) => each >= 1);
  return Math.min(width ?? USUAL, WIDEST);
}
