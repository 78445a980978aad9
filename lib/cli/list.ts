import { type Filters, listColumns, listSummaries } from "../clone/list.ts";
import { Repository } from "../git/repository.ts";
import { JOURNAL_REF } from "../store/layout.ts";
import type { Line } from "../views/conversation.ts";
import { ordinal } from "./numbers.ts";
import { warn, warnOfDamage } from "./output.ts";
import { progressMeter } from "./progress.ts";
import { display, type ScreenFlags } from "./screen.ts";

const WIDEST = 24;

/** No row keeps its cells, which would cost a long list more in garbage collection than all else. */
function table(rows: string[]): Line[] {
  const widths = [0, 0, 0, 0, 0];
  for (const row of rows) {
    for (let at = 0, start = 0; at < widths.length; at++) {
      const end = row.indexOf("\t", start);
      widths[at] = Math.min(WIDEST, Math.max(widths[at]!, end - start));
      start = end + 1;
    }
  }
  return rows.map((row) => {
    const cells = row.split("\t");
    const role = cells[1] === "open" ? undefined : "faint";
    for (let at = 1; at < widths.length; at++) cells[at] = cells[at]!.padEnd(widths[at]!);
    cells[0] = cells[0]!.padStart(widths[0]!);
    if (widths[4] === 0) cells.splice(4, 1);
    return [cells.join("  "), role];
  });
}

export async function list(args: ScreenFlags & Omit<Partial<Filters>, "limit"> & { limit?: string }): Promise<void> {
  const filters = { ...args, state: args.state ?? "open", limit: ordinal(args.limit, "--limit") };
  const repo = await Repository.open(".");
  const progress = progressMeter("Reading reviews");
  const { items, damaged } = await (args.json ? listSummaries : listColumns)(repo, filters, progress).finally(() =>
    repo.close(),
  );
  if (items.length === 0 && !repo.refs.read(JOURNAL_REF)) warn("hint: gareth sync fetches the reviews");
  const data = { items, next: null, damaged: damaged.length > 0 ? damaged : undefined };
  await display(args, data, () => table(items as string[]));
  warnOfDamage(damaged);
}
