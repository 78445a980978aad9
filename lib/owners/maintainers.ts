import { compilePatterns, findBadExpression } from "../access/pattern.ts";
import { LIMITS } from "../limits.ts";
import { type Glob, GlobIndex, globOf, hasWildcard } from "./globs.ts";
import { type BadLine, type Claim, isOwnerName, namesIn, type OwnersFile } from "./model.ts";

interface Entry {
  /** `approvals` is 1 if it has an `M:` line, even one that names no one. */
  claim: Claim;
  /** The same people, for a path that another entry describes more closely. */
  advice: Claim;
}

interface Rule {
  glob: Glob;
  entry: Entry;
  excludes: boolean;
  /** How closely it describes a path: by the folders that it names, as get_maintainer.pl ranks them. */
  depth: number;
  /** A path without its last slash means a folder if the tree has one, and otherwise the start of a file's name. */
  unlessFolder?: string;
}

const FIELD = /^([A-Z]):\s*(.*)/;
const MISTYPED_FIELD = /^\s*([A-Za-z])\s*[:;]\s*(.*)|^\s*([FXNMR])\s+(\S*[/@*.].*|.*<.*@.*)/;
const CATCH_ALL = -1;

function peopleIn(value: string): string[] {
  const bracketed = [...value.matchAll(/<([^<>]*)>/g)].map(([, address]) => address!.trim());
  const words = bracketed.length > 0 ? bracketed : value.split(/[\s,;]+/);
  return words.filter(isOwnerName).map((word) => word.toLowerCase());
}

function pathRules(written: string): Pick<Rule, "glob" | "depth" | "unlessFolder">[] {
  const pattern = written.replace(/^\.?\/+/, "");
  const slashes = pattern.split("/").length - 1;
  const depth = pattern === "" || pattern.startsWith("*") ? CATCH_ALL : slashes + Number(!pattern.endsWith("/"));
  if (pattern === "" || pattern.endsWith("/"))
    return [{ glob: globOf(pattern.replace(/\*+/g, "***"), "anything"), depth }];
  if (hasWildcard(pattern)) return [{ glob: globOf(pattern, "name"), depth }];
  return [
    { glob: globOf(pattern, "contents"), depth },
    { glob: globOf(`${pattern}?`, "name"), depth, unlessFolder: pattern },
  ];
}

class Reader {
  readonly entries: Entry[] = [];
  readonly rules: Rule[] = [];
  readonly badLines: BadLine[] = [];
  private title: { section?: string; line: number } | undefined = { line: 1 };

  /** Lines with no empty one between them. Those that explain the fields are indented, and hold none. */
  readParagraph(lines: string[], first: number): void {
    const hasField = lines.some((text) => FIELD.test(text));
    for (const [at, text] of lines.entries()) {
      const line = first + at;
      const field = FIELD.exec(text);
      const mistyped = hasField && !field && MISTYPED_FIELD.exec(text);
      if (field) this.readField(field[1]!, field[2]!, line);
      else if (mistyped) {
        this.badLines.push({ line, cause: "a field starts the line with a capital letter and a colon" });
        this.readField((mistyped[1] ?? mistyped[3]!).toUpperCase(), mistyped[2] ?? mistyped[4]!, line);
      } else if (at > 0 && !this.title && !/^([MLS]:|[-=]{3})/.test(lines[at + 1] ?? "")) {
        // Taken for a title, it would part the paths below it from their maintainers.
        if (!text.startsWith("#")) this.badLines.push({ line, cause: "the line is neither a field nor a title" });
      } else if (!/^[-=]+$/.test(text)) this.title = { section: text.trim().slice(0, 200), line };
    }
  }

  private get entry(): Entry {
    if (this.title) {
      const people = { ...this.title, owners: [], reviewers: [], approvals: 0 };
      this.entries.push({ claim: people, advice: { ...people } });
      this.title = undefined;
    }
    return this.entries.at(-1)!;
  }

  private readField(letter: string, value: string, line: number): void {
    const { entry } = this;
    if (letter === "M" || letter === "R") return this.readPeople(letter, value, line);
    if (!"FXN".includes(letter)) return;
    const excludes = letter === "X";
    const cause =
      value === "" || value.length > LIMITS.pathBytes
        ? `${letter}: needs a pattern of up to ${LIMITS.pathBytes} characters`
        : letter === "N" && findBadExpression(value);
    if (cause) {
      this.badLines.push({ line, cause });
      // What it meant cannot be told, so its maintainers are needed wherever no other entry applies.
      if (!excludes) this.rules.push({ glob: globOf("", "anything"), entry, excludes, depth: 0 });
    } else if (letter === "N") {
      const glob = { folder: "", matches: nameMatcher(value) };
      this.rules.push({ glob, entry, excludes, depth: 0 });
    } else {
      const isDoubtful = /\s|\\\w/.test(value);
      if (isDoubtful) this.badLines.push({ line, cause: `${letter}: takes one path, with / between its folders` });
      const guesses = isDoubtful && !excludes ? value.replaceAll("\\", "/").split(/,?\s+/) : [];
      for (const pattern of new Set([value, ...guesses.filter(Boolean)]))
        this.rules.push(...pathRules(pattern).map((rule) => ({ ...rule, entry, excludes })));
    }
  }

  private readPeople(letter: "M" | "R", value: string, line: number): void {
    const { claim } = this.entry;
    const people = value.length > LIMITS.pathBytes ? [] : peopleIn(value);
    if (people.length === 0) this.badLines.push({ line, cause: `${letter}: needs an address, as in Name <address>` });
    claim[letter === "M" ? "owners" : "reviewers"].push(...people);
    if (letter === "M") claim.approvals = 1;
  }
}

function nameMatcher(expression: string): Glob["matches"] {
  if (/^[\w/-]+$/.test(expression)) return (path) => path.includes(expression);
  return compilePatterns([`^.*(?:${expression}).*`]);
}

/** The maintained entry that describes a path most closely must approve. Of several as close, any one may. */
function claimsOf(depths: Map<Entry, number>, shared: Map<string, Claim>): Claim[] {
  const entries = [...depths.keys()].sort((a, b) => a.claim.line - b.claim.line);
  const maintained = entries.filter(({ claim }) => claim.approvals > 0);
  const deepest = maintained.reduce((most, entry) => Math.max(most, depths.get(entry)!), CATCH_ALL);
  const closest = maintained.filter((entry) => depths.get(entry) === deepest);
  const others = entries.filter((entry) => !closest.includes(entry) && depths.get(entry)! >= Math.min(0, deepest));
  const advice = others.map((entry) => entry.advice).filter(({ owners, reviewers }) => owners[0] ?? reviewers[0]);
  const claims = closest.map(({ claim }) => claim);
  if (claims.length < 2) return [...claims, ...advice];
  const key = claims.map(({ line }) => line).join();
  const joint = shared.get(key) ?? {
    ...claims[0]!,
    section: claims.flatMap(({ section }) => section ?? []).join(" or "),
    owners: [...new Set(claims.flatMap(({ owners }) => owners))],
    reviewers: [...new Set(claims.flatMap(({ reviewers }) => reviewers))],
  };
  shared.set(key, joint);
  return [joint, ...advice];
}

/** Reads MAINTAINERS as Linux and QEMU write it. Undefined if it has no entry with a path. */
export function parseMaintainers(text: string): OwnersFile | undefined {
  const reader = new Reader();
  const lines = text.split("\n").map((line) => line.trimEnd());
  for (let start = 0, end = 0; end <= lines.length; end++) {
    if (lines[end]) continue;
    reader.readParagraph(lines.slice(start, end), start + 1);
    start = end + 1;
  }
  const { entries, rules, badLines } = reader;
  if (rules.length === 0) return undefined;
  const index = new GlobIndex(rules);
  const shared = new Map<string, Claim>();
  return {
    names: namesIn(entries.map(({ claim }) => claim)),
    badLines,
    effort: index.effort,
    async claimsOn(path, isFolder) {
      const depths = new Map<Entry, number>();
      const excluded: Entry[] = [];
      for (const { entry, excludes, depth, unlessFolder } of index.matching(path)) {
        if (unlessFolder && (await isFolder(unlessFolder))) continue;
        if (excludes) excluded.push(entry);
        else depths.set(entry, Math.max(depth, depths.get(entry) ?? CATCH_ALL));
      }
      for (const entry of excluded) depths.delete(entry);
      return claimsOf(depths, shared);
    },
  };
}
