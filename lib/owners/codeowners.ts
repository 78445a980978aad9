import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { type Glob, GlobIndex, globOf, hasWildcard } from "./globs.ts";
import { type BadLine, type Claim, isOwnerName, namesIn, type OwnersFile } from "./model.ts";

interface Section {
  name?: string;
  /** The highest that any of its headings asks for. */
  approvals: number;
}

interface Heading {
  section: Section;
  defaults: string[];
  isBad: boolean;
}

interface Rule {
  glob: Glob;
  section: Section;
  claim: Claim;
  /** A guess is what a bad line seems to mean. It adds to the last good line before it, and replaces nothing. */
  kind: "good" | "guess" | "exclusion";
}

const HEADING = /^(\^?)\[([^\]]*[^\]\s][^\]]*)\](?:\[\s*(\d{1,4})\s*\])?(?=\s|$)/;
/** Also what is no pattern with a range of characters, such as `[Mm]akefile`. */
const LIKE_A_HEADING = /^\^\s*\[|^\[(?![^\]\s]+\][^\s[@])/;

const wordsOf = (text: string): string[] => text.split(/[\s,;]+/).filter(Boolean);
const ownersAmong = (words: string[]): string[] => [
  ...new Set(words.filter(isOwnerName).map((word) => word.toLowerCase())),
];
const notAnOwner = (word: string): string => `"${word.slice(0, 100)}" is not @name, @group/name or an e-mail address`;

/** GitHub ties a pattern with a slash inside it to the root, as git does. GitLab looks for it in every folder. */
function globFor(pattern: string, isGitLab: boolean): Glob {
  const isRooted = /^\.?\//.test(pattern) || (!isGitLab && /\/./.test(pattern));
  const bare = pattern.replace(/^\.?\/+/, "").replace(/(?<=[^/*])\*{2,}|(?<!\*)\*{2,}(?=[^/*])/g, "*");
  const whole = isRooted ? bare : `**/${bare}`;
  if (bare === "" || bare.endsWith("/")) return globOf(whole, "anything");
  const name = bare.slice(bare.lastIndexOf("/") + 1);
  return globOf(whole, name === "*" || (isGitLab && hasWildcard(name)) ? "nothing" : "contents");
}

const CHOICES = /(?<![\\{])\{([^{},]*,[^{}]*)\}/;
const PUNCTUATED = /[,;:]$|[,;][*/]|\/[,;]/;
/** Braces are spelled out while a file has fewer bad lines than this, and a line fewer choices. */
const SPELLED_OUT = 100;

/** The paths in a text such as `*.{c,h}` or `docs/, man/`, which neither service reads as several. Past `most`, all paths. */
function pathsListedIn(text: string, most: number): string[] {
  const forms = [text];
  for (let at = 0; at < forms.length;) {
    const form = forms[at]!;
    const choices = CHOICES.exec(form)?.[1]!.split(",");
    if (!choices) at++;
    else if (forms.length + choices.length > most) return ["*"];
    else forms.splice(at, 1, ...choices.map((choice) => form.replace(CHOICES, () => choice.trim())));
  }
  return forms.length > 1
    ? forms.map((form) => form.trim())
    : wordsOf(text).map((word) => word.replace(/(?<=.):$/, ""));
}

/** What is wrong with a line, and the patterns that its writer may have meant. */
function doubtAbout(pattern: string, rest: string, most: number): { cause: string; meant: string[] } | undefined {
  const words = wordsOf(rest);
  const joined = /^(.*?[^\s/])(\/?)(?:\\ )?(@[\w./-]+)$/.exec(pattern);
  if (pattern.startsWith("!"))
    return { cause: "only a file with sections, or in .gitlab/, can exclude paths with !", meant: [] };
  if (joined && words.length === 0 && !pattern.endsWith("/"))
    return { cause: "a space must come between the path and its owner", meant: [joined[1]!.replaceAll("\\", "/")] };
  if (/\\\w/.test(pattern)) return { cause: "folders are separated by /", meant: [pattern.replaceAll("\\", "/")] };
  const open = /(?<!\\)\[(?![^\]]+\])/.exec(pattern);
  if (open) return { cause: "a [ is not closed", meant: [`${pattern.slice(0, open.index)}*`] };
  const firstOwner = words.findIndex(isOwnerName);
  const spaced = [pattern, ...(firstOwner < 0 ? words : words.slice(0, firstOwner))].join(" ");
  if (/^["'`“‘]/.test(pattern))
    return { cause: "a path takes no quotes; write \\ before a space", meant: [spaced.replace(/["'`“”‘’]/g, "")] };
  const stranger = words.find((word) => !isOwnerName(word));
  const paths = pattern + (firstOwner < 0 ? rest : rest.slice(0, rest.indexOf(words[firstOwner]!)));
  const isList = CHOICES.test(paths) || PUNCTUATED.test(pattern);
  if (!isList && stranger === undefined) return undefined;
  const cause = isList ? "a line takes one path, with no braces or punctuation" : notAnOwner(stranger!);
  return { cause, meant: [...new Set([pattern, spaced, ...pathsListedIn(paths, most)])].filter(Boolean) };
}

class Reader {
  readonly rules: Rule[] = [];
  readonly badLines: BadLine[] = [];
  private readonly sections = new Map<string, Section>();
  private heading: Heading = { section: { approvals: 1 }, defaults: [], isBad: false };

  constructor(private readonly isGitLab: boolean) {}

  read(text: string, line: number): void {
    if (text.length > LIMITS.pathBytes) {
      this.badLines.push({ line, cause: `the line is longer than the limit of ${LIMITS.pathBytes} characters` });
      return this.add("*", line, [], "guess");
    }
    const content = text.replace(/\s#.*/, "");
    if (LIKE_A_HEADING.test(content)) return this.readHeading(content, line);
    const pattern = /^(?:\\.|\S)+/.exec(content)![0];
    const words = wordsOf(content.slice(pattern.length));
    if (isOwnerName(pattern) && /^@[^/.]+$/.test(pattern)) return this.readStrayOwners([pattern, ...words], line);
    if (this.isGitLab && pattern.startsWith("!")) return this.add(pattern.slice(1), line, [], "exclusion");
    const doubt = doubtAbout(
      pattern,
      content.slice(pattern.length),
      this.badLines.length < SPELLED_OUT ? SPELLED_OUT : 0,
    );
    if (doubt) {
      this.badLines.push({ line, cause: doubt.cause });
      for (const meant of doubt.meant) this.add(meant, line, ownersAmong(words), "guess");
    } else if (words.length > 0) this.add(pattern, line, ownersAmong(words), "good");
    else this.add(pattern, line, this.heading.defaults, this.heading.isBad ? "guess" : "good");
  }

  /** A bad heading still starts a section, so that the lines below it replace none above it. */
  private readHeading(content: string, line: number): void {
    const [written = "", optional, name, count = "1"] = HEADING.exec(content) ?? [];
    const words = wordsOf(content.slice(written.length));
    const stranger = words.find((word) => !isOwnerName(word));
    const defaults = ownersAmong(words);
    if (name === undefined) {
      this.badLines.push({ line, cause: "a section starts with [Name], ^[Name] or [Name][2]" });
      this.heading = { section: { approvals: 1 }, defaults, isBad: true };
      return;
    }
    if (stranger) this.badLines.push({ line, cause: notAnOwner(stranger) });
    const key = name.trim().toLowerCase();
    const section = this.sections.get(key) ?? { name: name.trim(), approvals: 0 };
    this.sections.set(key, section);
    if (!optional) section.approvals = Math.max(section.approvals, Number(count), 1);
    this.heading = { section, defaults, isBad: stranger !== undefined };
  }

  /**
   * The paths may come after the owners. Otherwise an editor may have wrapped the line before, which must not then leave
   * its paths without an owner. With no line before it, it means every path.
   */
  private readStrayOwners(words: string[], line: number): void {
    const paths = words.filter((word) => !isOwnerName(word));
    const cause = paths.length > 0 ? "the path comes before its owners" : "the line names owners but no path";
    this.badLines.push({ line, cause });
    const last = this.rules.at(-1);
    const isFirst = last?.section !== this.heading.section;
    for (const path of isFirst && paths.length === 0 ? ["*"] : paths) this.add(path, line, ownersAmong(words), "guess");
    if (isFirst || last.kind !== "good" || last.claim.owners.length > 0) return;
    last.kind = "guess";
    last.claim.owners = ownersAmong(words);
  }

  private add(pattern: string, line: number, owners: string[], kind: Rule["kind"]): void {
    const { section } = this.heading;
    const last = this.rules.at(-1)?.claim;
    const claim = last?.line === line ? last : { line, section: section.name, owners, reviewers: [], approvals: 1 };
    this.rules.push({ glob: globFor(pattern, this.isGitLab), section, claim, kind });
  }
}

/** In each section the last good line counts, with the bad lines after it. */
function inForce(matching: Rule[]): Claim[] {
  const settled = new Set(matching.filter(({ kind }) => kind === "exclusion").map(({ section }) => section));
  const claims = new Set<Claim>();
  for (const { section, claim, kind } of matching.sort((a, b) => b.claim.line - a.claim.line)) {
    if (settled.has(section)) continue;
    if (kind === "good") settled.add(section);
    if (kind === "guess" || claim.owners.length > 0) claims.add(claim);
  }
  return [...claims].reverse();
}

/** Reads CODEOWNERS as GitLab does if it has a section or lies in `.gitlab/`, and otherwise as GitHub does. */
export function parseCodeowners(text: string, file: string): OwnersFile {
  const lines = text.split("\n").map((line) => line.trim());
  const hasSection = lines.some((line) => line.length <= LIMITS.pathBytes && HEADING.test(line));
  const reader = new Reader(hasSection || file.startsWith(".gitlab/"));
  for (const [at, line] of lines.entries()) if (line !== "" && !line.startsWith("#")) reader.read(line, at + 1);
  const { rules, badLines } = reader;
  if (rules.length === 0) {
    const mistake = badLines[0] ? `; in line ${badLines[0].line}, ${badLines[0].cause}` : "";
    throw new Refusal("invalid-settings", `${file} has no rule${mistake}`);
  }
  for (const { claim, section } of rules) claim.approvals = section.approvals;
  const index = new GlobIndex(rules);
  return {
    names: namesIn(rules.map(({ claim }) => claim)),
    badLines,
    effort: index.effort,
    claimsOn: (path) => inForce(index.matching(path)),
  };
}
