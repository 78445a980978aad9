import { printable } from "../text/wording.ts";

/** The command line itself is wrong. */
export class UsageError extends Error {}

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function jsonText(data: unknown, indent = 2): string {
  // JSON leaves these unescaped, and a terminal would obey them.
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(data, null, indent).replace(/[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, escape)}\n`;
}

/** Prints the data with --json, and otherwise the text. */
export function printData({ json }: { json?: boolean }, data: unknown, text: string): void {
  if (json) process.stdout.write(jsonText(data));
  else print(text);
}

export function warnOfDamage(damaged: { number: number; error: string }[]): void {
  for (const { number, error } of damaged) warn(`warning: review ${number} cannot be read: ${error}`);
}
