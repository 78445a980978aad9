import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { hasCode } from "../../refusal.ts";
import type { Remnant, Sought } from "./sought.ts";

/** Where a site without an SMTP server keeps its mail. */
export const MAILDIR = "mail";

interface Mail {
  header(name: string): string | undefined;
  /** Headers and body, decoded. */
  text: string;
}

function decodeWords(headers: string): string {
  const fromQ = (text: string): Buffer =>
    Buffer.from(
      text.replaceAll("_", " ").replace(/=([0-9A-F]{2})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))),
      "latin1",
    );
  return headers
    .replace(/\n(?=[ \t])/g, "")
    .replace(/(?<=\?=)\s+(?==\?)/g, "")
    .replace(/=\?UTF-8\?([BQ])\?([^?]*)\?=/gi, (_, encoding: string, text: string) =>
      (encoding.toUpperCase() === "B" ? Buffer.from(text, "base64") : fromQ(text)).toString(),
    );
}

/** Undefined if a mail reader has just moved it. */
function readMail(path: string): Mail | undefined {
  let raw: string;
  try {
    raw = readFileSync(path, "utf8");
  } catch (error) {
    if (hasCode(error, "ENOENT")) return undefined;
    throw error;
  }
  const end = raw.indexOf("\n\n");
  const headers = decodeWords(raw.slice(0, end));
  const header = (name: string): string | undefined => new RegExp(`^${name}: (.*)`, "m").exec(headers)?.[1];
  const body = raw.slice(end + 2);
  const isEncoded = header("Content-Transfer-Encoding") === "base64";
  return { header, text: `${headers}\n\n${isEncoded ? Buffer.from(body, "base64").toString() : body}` };
}

export interface MailSubject {
  project: string;
  reviews: number[];
  sought: Sought;
  /** The lines that a purged revision added. */
  lines: Set<string>;
}

function isAbout(mail: Mail, { project, reviews }: MailSubject): boolean {
  const numbers = mail.header("X-Gareth-Review")?.split(",").map(Number) ?? [];
  return mail.header("X-Gareth-Project") === project && numbers.some((number) => reviews.includes(number));
}

/** In a patch, or quoted above a comment. */
function holdsCode(mail: Mail, { sought, lines }: MailSubject): boolean {
  if (sought.objects.includes(mail.header("X-Gareth-Commit") ?? "")) return true;
  return [...lines].some((line) => mail.text.includes(line));
}

/** Deletes the mail about the purged reviews that holds what was to go, and reports other mail that does. */
export function purgeMaildir(siteDir: string, subject: MailSubject): { remains: Remnant[]; removed: number } {
  const folders = ["new", "cur", "tmp"].map((name) => join(siteDir, MAILDIR, name)).filter(existsSync);
  const remains: Remnant[] = [];
  let removed = 0;
  for (const path of folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))) {
    const mail = readMail(path);
    if (!mail) continue;
    const holdsText = subject.sought.isIn(mail.text);
    if (isAbout(mail, subject) && (holdsText || holdsCode(mail, subject))) {
      rmSync(path, { force: true });
      removed++;
    } else if (holdsText) remains.push({ path: relative(siteDir, path), where: "a mail about something else" });
  }
  return { remains, removed };
}
