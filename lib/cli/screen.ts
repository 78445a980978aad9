import { page, wantsColour } from "../git/terminal.ts";
import { printable } from "../text/wording.ts";
import type { Line } from "../views/conversation.ts";
import { jsonText } from "./output.ts";

export interface ScreenFlags {
  json?: boolean;
  color?: string;
  pager?: boolean;
}

const COLOURS = { title: "1;33", heading: "1", faint: "2", added: "32", removed: "31", hunk: "36" };

async function isColoured({ color = "auto" }: ScreenFlags): Promise<boolean> {
  if (color !== "auto") return color !== "never";
  return process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb" && wantsColour();
}

async function render(flags: ScreenFlags, lines: Line[]): Promise<string> {
  if (lines.length === 0) return "";
  if (!(await isColoured(flags))) return `${printable(lines.map((line) => line[0]).join("\n"))}\n`;
  return lines
    .map(([text, role]) => (role ? `\x1b[${COLOURS[role]}m${printable(text)}\x1b[m\n` : `${printable(text)}\n`))
    .join("");
}

/** Prints data with --json and otherwise lines, through the pager on a terminal. */
export async function display(flags: ScreenFlags, data: unknown, lines: () => Line[] | Promise<Line[]>): Promise<void> {
  const text = flags.json ? jsonText(data) : await render(flags, await lines());
  if (text === "" || (process.stdout.isTTY && flags.pager !== false && (await page(text)))) return;
  process.stdout.write(text);
}
