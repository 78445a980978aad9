// Git's push certificate (gitprotocol-pack) is what people sign, also through the gareth command and in a browser.
import { randomBytes } from "node:crypto";
import { oidOrNull, ZERO_OID } from "../git/object-format.ts";
import type { RefUpdate } from "../git/refs.ts";
import { isUnder } from "../store/layout.ts";
import { signed } from "../text/wording.ts";
import type { Signed } from "./keys.ts";
import { sha256 } from "./ssh.ts";

const FIRST_LINE = "certificate version 0.1";

export interface Certificate extends Signed {
  /** The same for every copy of it, however its signature is written. */
  id: string;
  /** The address that it was pushed to, or the project's name. */
  pushee: string;
  nonce: string;
  options: string[];
  updates: RefUpdate[];
}

/** What a certificate says about one review. */
export interface Decision {
  plan?: string;
  vote?: number;
  accept?: boolean;
}

/** Undefined for what is no signed certificate. */
export function readCertificate(stored: string): Certificate | undefined {
  const start = stored.search(/^-----BEGIN (SSH|PGP) SIGNATURE-----$/m);
  const text = stored.slice(0, start);
  const gap = text.indexOf("\n\n");
  // OpenPGP can sign text so that its line ends do not matter, which would give one certificate several ids.
  if (start < 0 || gap < 0 || !text.startsWith(`${FIRST_LINE}\n`) || text.includes("\r")) return undefined;
  const headers = text.slice(0, gap).split("\n");
  const values = (name: string): string[] =>
    headers.filter((line) => line.startsWith(`${name} `)).map((line) => line.slice(name.length + 1));
  const lines = text.slice(gap + 2, -1).split("\n");
  if (!lines.every((line) => /^[0-9a-f]{40} [0-9a-f]{40} \S/.test(line))) return undefined;
  return {
    id: sha256(text).toString("hex"),
    payload: Buffer.from(text),
    signature: stored.slice(start),
    isTimeless: true,
    pushee: values("pushee")[0] ?? "",
    nonce: values("nonce")[0] ?? "",
    options: values("push-option"),
    updates: lines.map((line) => ({
      old: oidOrNull(line.slice(0, 40)),
      new: oidOrNull(line.slice(41, 81)),
      ref: line.slice(82),
    })),
  };
}

/** The text that git would have someone sign for a push of a review's head with these options. */
export function certificateText(
  { pusher, pushee, review, head }: { pusher: string; pushee: string; review: number; head: string },
  { plan, vote, accept }: Decision,
): string {
  const now = Math.floor(Date.now() / 1000);
  const options = [
    ...(vote === undefined ? [] : [`vote=${signed(vote)}`]),
    ...(accept ? ["accept"] : []),
    `plan=${plan}`,
  ];
  const lines = [
    FIRST_LINE,
    `pusher ${pusher} ${now} +0000`,
    `pushee ${pushee}`,
    `nonce ${now}-${randomBytes(20).toString("hex")}`,
    ...options.map((option) => `push-option ${option}`),
    "",
    `${ZERO_OID} ${head} refs/do/${review}`,
  ];
  return `${lines.join("\n")}\n`;
}

/** The options that hold no one's words. */
const WORDLESS = [
  /^(accept|submit|with-dependencies|when-ready|jump|restore|ready|rebase)$/,
  /^(vote=[-+−]?[012]|plan=[0-9a-f]{64}|rebase=stack|up-to=[0-9a-f]{4,40}|revision=\d{1,9}|notify=(all|none))$/,
];

/** What it says to reviews that could hold text. A signed text can never be purged, so none is stored that has any. */
export function wordsIn({ options, updates }: Certificate): string[] {
  const refs = updates.map(({ ref }) => ref).filter((ref) => isUnder(ref, "refs/for") || isUnder(ref, "refs/do"));
  if (refs.length === 0) return [];
  const wordy = options
    .filter((option) => !WORDLESS.some((form) => form.test(option)))
    .map((option) => `-o ${option.split("=")[0]}`);
  return [...new Set(wordy), ...(refs.some((ref) => !/^refs\/do\/\d+$/.test(ref)) ? ["a push for review"] : [])];
}

export function decisionOn({ options, updates }: Certificate, review: number): Decision {
  if (!updates.some(({ ref }) => ref === `refs/do/${review}`)) return {};
  const value = (name: string): string | undefined =>
    options.findLast((option) => option.startsWith(`${name}=`))?.slice(name.length + 1);
  const vote = value("vote")?.replace("−", "-");
  return {
    plan: value("plan"),
    vote: vote === undefined ? undefined : Number(vote),
    accept: ["accept", "submit", "when-ready"].some((option) => options.includes(option)),
  };
}

/** The names that an address can stand for: over HTTP, over SSH, or as a path into a site's folder. */
export function projectsAt(address: string): string[] {
  const [, scheme = "", rest = ""] = /^(?:(\w+):\/\/[^/]*|[^/]+:)?(.*)$/.exec(address)!;
  const path = rest.replace(/^\/+|\/+$/g, "").replace(/\/?\.git$/, "");
  if (scheme.startsWith("http")) return [path, path.replace(/^(git|p|a)\//, "")];
  return [path, ...[...path.matchAll(/(?<=\/repos\/)/g)].map(({ index }) => path.slice(index))];
}
