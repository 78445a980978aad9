import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import type { Actor, ReviewHeader } from "../../../schemas/index.ts";
import { senderMailbox } from "../../site/mail.ts";
import { isEmail } from "../../site/names.ts";
import type { ProjectSite, Project } from "../../site/project.ts";
import { oneLine, printable } from "../../text/wording.ts";
import { displayName, encodedWords, isPlain } from "../../views/patch-mail.ts";

export type Headers = Record<string, string | number | undefined>;

/** A mail without its recipient. */
export interface Letter {
  /** The part of its Message-ID before the `@`. */
  id: string;
  /** Ids of the mails that it follows. It replies to the last. */
  thread: string[];
  subject: string;
  actor?: Actor;
  at: Date;
  headers: Headers;
  body: Buffer | string;
}

// Ids hold only hexadecimal digits, numbers and dots, and follow from the record, so no name can break or change them.
export const coverId = (review: ReviewHeader, revision: number): string => `${review.id}.v${revision}.0`;
export const patchId = (review: ReviewHeader, revision: number, commit: string): string =>
  `${review.id}.v${revision}.${commit.slice(0, 12)}`;
export const actionId = (review: ReviewHeader, at: string): string => `${review.id}.${Date.parse(at)}`;

const domainOf = (site: ProjectSite): string =>
  senderMailbox(site)
    .split("@")
    .at(-1)!
    .replace(/[^\w.-]/g, "") || "localhost";

/** Text as a header's value, whatever it held. It is folded only where it must be: b4 0.12 fails on a folded subject. */
function headerText(text: string): string {
  const line = printable(oneLine(text)).slice(0, 2000);
  if (isPlain(line)) return line;
  const [prefix = ""] = /^(Re: )?\[PATCH[\w /]*\] /.exec(line) ?? [];
  const words = encodedWords(line.slice(prefix.length));
  return prefix + (words.length < 900 ? words.replaceAll("\n", "") : words);
}

export const mailbox = (name: string, address: string): string =>
  `${displayName(printable(oneLine(name)))} <${address}>`;

export function projectHeaders({ name, site }: Project): Headers {
  const label = name
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "")
    .slice(0, 50);
  const unique =
    label === name ? label : `${label || "p"}-${createHash("sha1").update(name).digest("hex").slice(0, 8)}`;
  return { "List-Id": mailbox(name, `${unique}.${domainOf(site)}`), "X-Gareth-Project": name };
}

export function reviewHeaders(project: Project, review: ReviewHeader): Headers {
  return {
    ...projectHeaders(project),
    "Archived-At": `<${project.reviewUrl(review.number)}>`,
    "X-Gareth-Review": review.number,
    "X-Gareth-Branch": review.target,
    "X-Gareth-State": review.state,
    "X-Gareth-Owner": review.owner.user,
  };
}

/** Prose at 72 columns. Code, quotations, tables and long words stay as they are. */
export function wrapped(text: string): string {
  let fenced = false;
  const lines = printable(text.replace(/\r\n?/g, "\n")).trimEnd().split("\n");
  const wrap = (line: string): string => {
    if (line.startsWith("```")) fenced = !fenced;
    if (fenced || line.length <= 78 || /^(\s|>|\|)/.test(line)) return line;
    return line.replace(/(?:(\S.{0,71})|(\S+))(?: +|$)/g, "$1$2\n").trimEnd();
  };
  return lines.map(wrap).join("\n");
}

export const paragraphs = (...texts: (string | false | undefined)[]): string =>
  `${texts.filter(Boolean).join("\n\n")}\n`;

/** The whole message. `own` are the headers of one recipient, and `footer` is why they get it. */
export function compose(site: ProjectSite, letter: Letter, own: Headers, footer: string): Buffer {
  const { actor, thread } = letter;
  const title = site.settings.title ?? "Gareth";
  const id = (local: string): string => `<${local}@${domainOf(site)}>`;
  const body = Buffer.concat([
    Buffer.from(letter.body),
    Buffer.from(`${Buffer.isBuffer(letter.body) ? "" : "\n"}-- \n${footer}\n`),
  ]);
  // Mail keeps neither carriage returns nor long lines, and a patch needs both.
  const fragile = !isUtf8(body) || /[\r\0]|^[^\n]{998}/m.test(body.toString("latin1"));
  const headers: Headers = {
    From: mailbox(actor ? `${actor.name || actor.user} (${title})` : title, senderMailbox(site)),
    "Reply-To":
      actor && isEmail(actor.email) && !actor.email.endsWith(".invalid") ? mailbox(actor.name, actor.email) : undefined,
    Subject: headerText(letter.subject),
    Date: letter.at.toUTCString().replace("GMT", "+0000"),
    "Message-ID": id(letter.id),
    "In-Reply-To": thread.length > 0 ? id(thread.at(-1)!) : undefined,
    References: [...new Set(thread)].map(id).join("\n ") || undefined,
    "Auto-Submitted": "auto-generated",
    "X-Auto-Response-Suppress": "All",
    "X-Gareth-Actor": actor?.user,
    ...letter.headers,
    ...own,
    "MIME-Version": "1.0",
    "Content-Type": "text/plain; charset=UTF-8",
    "Content-Transfer-Encoding": fragile ? "base64" : "8bit",
  };
  const lines = Object.entries(headers)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${name.startsWith("X-Gareth-") ? headerText(String(value)) : value}\n`);
  return Buffer.concat([
    Buffer.from(`${lines.join("")}\n`),
    fragile ? Buffer.from(body.toString("base64").replace(/.{1,76}/g, "$&\n")) : body,
  ]);
}
