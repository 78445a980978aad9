import { type Columns, type Filters, listColumns, listSummaries } from "../clone/list.ts";
import { JOURNAL_REF } from "../store/layout.ts";
import type { Line } from "../views/conversation.ts";
import { inClone, ordinal, warnOfDamage } from "./in-clone.ts";
import { warn } from "./output.ts";
import { progressMeter } from "./progress.ts";
import { display, type ScreenFlags } from "./screen.ts";

const WIDEST = 24;

function table(rows: Columns[]): Line[] {
  const widths = [0, 1, 2, 3, 4].map((at) =>
    Math.min(
      WIDEST,
      rows.reduce((most, row) => Math.max(most, row[at]!.length), 0),
    ),
  );
  const cell = (row: Columns, at: number): string => (widths[at] ? `${row[at]!.padEnd(widths[at])}  ` : "");
  return rows.map((row) => [
    `${row[0]!.padStart(widths[0]!)}  ${cell(row, 1)}${cell(row, 2)}${cell(row, 3)}${cell(row, 4)}${row[5]}`,
    row[1] === "open" ? undefined : "faint",
  ]);
}

export function list(args: ScreenFlags & Omit<Partial<Filters>, "limit"> & { limit?: string }): Promise<void> {
  const filters = { ...args, state: args.state ?? "open", limit: ordinal(args.limit, "--limit") };
  return inClone(async ({ repo }) => {
    const progress = progressMeter("Reading reviews");
    const { items, damaged } = await (args.json ? listSummaries : listColumns)(repo, filters, progress);
    if (items.length === 0 && !repo.refs.read(JOURNAL_REF)) warn("hint: gareth sync fetches the reviews");
    const data = { items, next: null, damaged: damaged.length > 0 ? damaged : undefined };
    await display(args, data, () => table(items as Columns[]));
    warnOfDamage(damaged);
  });
}
