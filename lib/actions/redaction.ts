import { storedJson } from "../store/json.ts";

export const PURGED = "[purged]";

/** How a purge changes what Gareth has stored. */
export interface Redaction {
  /** Changes one field of an event, a note or a draft. Undefined removes it. */
  field(key: string, value: string, holder: object): string | undefined;
  /** Changes free text, such as a commit message or the name of a check. */
  words(text: string): string;
}

/** The fields that hold people's words. The others hold ids, paths and the like, which must stay valid. */
const WORDS = new Set([
  "body",
  "title",
  "description",
  "message",
  "reason",
  "suggestion",
  "squashMessage",
  "rule",
  "series",
  "url",
]);

function holdsWords(key: string, holder: object): boolean {
  if ("user" in holder && "email" in holder) return key !== "user";
  if ("type" in holder && holder.type === "tagged") return key === "added" || key === "removed";
  // The path of a finding that is on no file of the commit is whatever its log said.
  return WORDS.has(key) || (key === "path" && "outside" in holder);
}

/** As a title becomes a review's name. */
function slugOf(text: string): string {
  const plain = text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return (plain.match(/[a-z0-9]+/g) ?? []).join("-");
}

/** A shorter piece of a text tells nothing about it. */
const TELLING_LENGTH = 8;

/** Whether a review's name holds the text, or was made of a title that held it and was cut off inside it. */
export function nameHolds(name: string, text: string): boolean {
  const slug = slugOf(text);
  const stem = slugOf(name.replace(/\+\d+$/, ""));
  if (name.includes(text) || (slug !== "" && `-${stem}-`.includes(`-${slug}-`))) return true;
  const start = slug.length > TELLING_LENGTH ? stem.lastIndexOf(slug.slice(0, TELLING_LENGTH)) : -1;
  return start >= 0 && slug.startsWith(stem.slice(start));
}

export function withoutText(text: string): Redaction {
  const words = (value: string): string => value.replaceAll(text, PURGED);
  return {
    words,
    field(key, value, holder) {
      // A review's name has to be one that a ref can have.
      if (key === "name" && "type" in holder) return nameHolds(value, text) ? "purged" : value;
      return holdsWords(key, holder) ? words(value) : value;
    },
  };
}

/** A draft has another id than the comment that it became, so it is known by its words. */
export function withoutComment({ id, body, suggestion }: { id: string; body: string; suggestion?: string }): Redaction {
  const isIt = (holder: object): boolean =>
    "type" in holder
      ? "id" in holder && holder.id === id
      : "body" in holder && typeof holder.body === "string" && holder.body.trim() === body.trim();
  return {
    words: (text) => text,
    field(key, value, holder) {
      if (key === "suggestion" && !("type" in holder) && value === suggestion) return undefined;
      if (!isIt(holder)) return value;
      if (key === "suggestion") return undefined;
      return key === "body" ? PURGED : value;
    },
  };
}

/** Applies a redaction to every string of a stored JSON value. */
export function redact<T>(value: T, redaction: Redaction, key = "", holder: object = {}): T {
  if (typeof value === "string") return redaction.field(key, value, holder) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => redact(item, redaction, key, holder)) as T;
  if (typeof value !== "object" || value === null) return value;
  const fields = Object.entries(value).map(([name, field]: [string, unknown]) => [
    // Statuses go by the names of their checks.
    key === "statuses" ? redaction.words(name) : name,
    redact(field, redaction, name, value),
  ]);
  return Object.fromEntries(fields) as T;
}

/** The same text if the redaction changes nothing in it. */
export function redactFile(text: string, redaction: Redaction): string {
  const before = JSON.parse(text) as object;
  const after = redact(before, redaction);
  return JSON.stringify(after) === JSON.stringify(before) ? text : storedJson(after);
}
