import { isValidRefName } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { nameRef } from "../store/layout.ts";
import { foldersOf, KEYS } from "../store/open-reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import type { Action } from "./action.ts";

export function requireReviewName(name: string): void {
  if (name.length <= 200 && isValidRefName(nameRef(`${name}+1000`)) && isValidRefName(nameRef(name))) return;
  throw new Refusal(
    "invalid-name",
    `"${name}" cannot be a review's name`,
    "use up to 200 characters that a branch's name could have",
  );
}

export function nameFromTitle(title: string): string {
  const words = title
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z0-9]+/g) ?? ["review"];
  return words.slice(0, 7).join("-").slice(0, 50).replace(/-$/, "");
}

/** The wanted name, or `<name>+1`, `<name>+2` … Slashes become hyphens where git could not hold the ref. */
export function freeName(tx: Transaction, wanted: string, avoided = new Set<string>()): string {
  const { refs } = tx.repo;
  const pending = new Set(
    tx
      .touched()
      .filter(({ state }) => state === "open")
      .map(({ name }) => name),
  );
  const exists = (name: string): boolean => pending.has(name) || refs.target(nameRef(name)) !== null;
  const taken = (name: string): boolean =>
    avoided.has(name) ||
    exists(name) ||
    refs.hasChildren(nameRef(name)) ||
    [...pending].some((other) => other.startsWith(`${name}/`));
  const parts = wanted.split("/");
  const usable = parts.some((_, at) => at > 0 && exists(parts.slice(0, at).join("/"))) ? parts.join("-") : wanted;
  let name = usable;
  for (let count = 1; taken(name); count++) name = `${usable.replace(/\+\d+$/, "")}+${count}`;
  return name;
}

/** A free name that also differs from all others in more than letter case, which some people's file systems ignore. */
export async function unusedName({ project, tx }: Action, wanted: string): Promise<string> {
  const isInUse = async (keys: string[]): Promise<boolean> =>
    keys.length > 0 && (await project.openReviews.findStored(tx, keys)).length > 0;
  const usable = (await isInUse(foldersOf(wanted).map(KEYS.foldedName))) ? wanted.replaceAll("/", "-") : wanted;
  const pending = new Set(tx.touched().flatMap(({ state, name }) => (state === "open" ? name.toLowerCase() : [])));
  const avoided = new Set<string>();
  for (;;) {
    const name = freeName(tx, usable, avoided);
    if (!pending.has(name.toLowerCase()) && !(await isInUse([KEYS.foldedName(name), KEYS.foldedFolder(name)])))
      return name;
    avoided.add(name);
  }
}
