import { UsageError } from "./output.ts";

export function ordinal(text: string, what: string): number;
export function ordinal(text: string | undefined, what: string): number | undefined;
export function ordinal(text: string | undefined, what: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^#?[1-9]\d{0,8}$/.test(text)) return Number(text.replace("#", ""));
  throw new UsageError(`${what} must be a number from 1, not "${text}"`);
}
