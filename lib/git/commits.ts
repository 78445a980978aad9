import { decodeAs, decodeForDisplay } from "../text/encoding.ts";
import { splitTrailers } from "../text/trailers.ts";
import type { Repository } from "./repository.ts";

export interface Identity {
  name: string;
  email: string;
  /** Seconds since 1970. */
  time: number;
  zone: string;
}

export interface CommitFields {
  tree: string;
  parents: string[];
  author: Identity;
  committer: Identity;
  message: string;
  /** Header lines that other programs added, such as Jujutsu's `change-id`. Signatures are not among them. */
  otherHeaders?: string[];
}

export interface Commit extends CommitFields {
  oid: string;
  subject: string;
}

/** Those that git writes itself, and that a copy of the commit must not keep. */
const GIT_HEADERS = /^(tree|parent|author|committer|encoding|gpgsig|gpgsig-sha256|mergetag) /;

function parseIdentity(line = ""): Identity {
  const open = line.indexOf("<");
  const close = line.lastIndexOf(">");
  const [time, zone = "+0000"] = line.slice(close + 2).split(" ");
  return { name: line.slice(0, open).trim(), email: line.slice(open + 1, close), time: Number(time) || 0, zone };
}

export function parseCommit(oid: string, content: Buffer): Commit {
  const gap = content.indexOf("\n\n");
  const encoding = /^encoding (.+)$/m.exec(content.toString("latin1", 0, gap < 0 ? undefined : gap))?.[1];
  const text = (encoding && decodeAs(content, encoding)) || decodeForDisplay(content);
  const end = gap < 0 ? text.length : text.indexOf("\n\n");
  // A line that starts with a space continues the header above it.
  const headers = text.slice(0, end).split(/\n(?! )/);
  const values = (name: string): string[] =>
    headers.filter((line) => line.startsWith(`${name} `)).map((line) => line.slice(name.length + 1));
  const message = text.slice(end + 2);
  const [firstParagraph = ""] = message.trimStart().split(/\n[ \t\r]*\n/, 1);
  return {
    oid,
    tree: values("tree")[0] ?? "",
    parents: values("parent"),
    author: parseIdentity(values("author")[0]),
    committer: parseIdentity(values("committer")[0]),
    message,
    otherHeaders: headers.filter((line) => line !== "" && !GIT_HEADERS.test(line)),
    subject: firstParagraph.replace(/\s+/g, " ").trim(),
  };
}

export async function readCommit(repo: Repository, oid: string): Promise<Commit> {
  return parseCommit(oid, await repo.objects.read(oid, "commit"));
}

export function readCommits(repo: Repository, oids: string[]): Promise<Commit[]> {
  return Promise.all(oids.map((oid) => readCommit(repo, oid)));
}

export const isMerge = ({ parents }: Commit): boolean => parents.length > 1;

export function identity(person: { name: string; email: string }, at: Date | string): Identity {
  return { name: person.name, email: person.email, time: Math.floor(new Date(at).getTime() / 1000), zone: "+0000" };
}

export function formatIdentity({ name, email, time, zone }: Identity): string {
  const plain = (text: string): string => text.replace(/[<>\n\0]/g, "").trim();
  return `${plain(name) || "unknown"} <${plain(email)}> ${Math.max(0, time)} ${zone}`;
}

/** `sign` gets the commit as it would be without a signature, and returns an armoured one. */
export function writeCommit(repo: Repository, fields: CommitFields, sign?: (payload: Buffer) => string): string {
  const headers = [
    `tree ${fields.tree}`,
    ...fields.parents.map((parent) => `parent ${parent}`),
    `author ${formatIdentity(fields.author)}`,
    `committer ${formatIdentity(fields.committer)}`,
    ...(fields.otherHeaders ?? []),
  ];
  const text = (): string => `${headers.join("\n")}\n\n${fields.message.replaceAll("\0", "")}`;
  if (sign) headers.push(`gpgsig ${sign(Buffer.from(text())).trimEnd().replaceAll("\n", "\n ")}`);
  return repo.objects.write("commit", text());
}

/** A commit that only gives a tree a place in history, for git commands that take no trees. */
export function writeStandIn(repo: Repository, tree: string, parents: string[]): string {
  const nobody = { name: "none", email: "", time: 0, zone: "+0000" };
  return writeCommit(repo, { tree, parents, author: nobody, committer: nobody, message: "" });
}

/** A commit's signature and the bytes that it signs. */
export function signatureOf(content: Buffer): { signature: string; payload: Buffer } | undefined {
  const text = content.toString("latin1");
  const found = /\ngpgsig ([^\n]*(?:\n [^\n]*)*)/.exec(text.slice(0, text.indexOf("\n\n")));
  if (!found) return undefined;
  const payload = Buffer.from(text.slice(0, found.index) + text.slice(found.index + found[0].length), "latin1");
  return { signature: found[1]!.replaceAll("\n ", "\n"), payload };
}

/** What a commit calls itself across rewrites. */
export interface ChangeIds {
  /** Gerrit's `Change-Id`, in the last paragraph of the message. */
  footer?: string;
  /** Jujutsu's `change-id`. */
  header?: string;
}

export function changeIdsOf({ message, otherHeaders = [] }: Commit): ChangeIds {
  const ids = splitTrailers(message).lastParagraph.flatMap(
    (line) => /^Change-Id:[ \t]*(\S+)\s*$/i.exec(line)?.[1] ?? [],
  );
  const header = otherHeaders.find((line) => line.startsWith("change-id "));
  return { footer: ids.at(-1), header: header?.slice("change-id ".length) };
}
