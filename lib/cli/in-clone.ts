import { type Clone, openClone } from "../clone/clone.ts";
import { UsageError, warn } from "./output.ts";

export async function inClone<T>(work: (clone: Clone) => Promise<T>, remote?: string): Promise<T> {
  const clone = await openClone(".", remote);
  return work(clone).finally(() => clone.repo.close());
}

export function ordinal(text: string, what: string): number;
export function ordinal(text: string | undefined, what: string): number | undefined;
export function ordinal(text: string | undefined, what: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^#?[1-9]\d{0,8}$/.test(text)) return Number(text.replace("#", ""));
  throw new UsageError(`${what} must be a number from 1, not "${text}"`);
}

export function warnOfDamage(damaged: { number: number; error: string }[]): void {
  for (const { number, error } of damaged) warn(`warning: review ${number} cannot be read: ${error}`);
}
