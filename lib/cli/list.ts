import { type Columns, type Filters, listColumns, listSummaries } from "../clone/list.ts";
import { Repository } from "../git/repository.ts";
import { JOURNAL_REF } from "../store/layout.ts";
import type { Line } from "../views/conversation.ts";
import { ordinal } from "./numbers.ts";
import { warn, warnOfDamage } from "./output.ts";
import { progressMeter } from "./progress.ts";
import { display, type ScreenFlags } from "./screen.ts";

const WIDEST = 24;

function table(rows: Columns[]): Line[] {
  const widths = [0, 0, 0, 0, 0];
  for (const row of rows) for (let at = 0; at < 5; at++) widths[at] = Math.max(widths[at]!, row[at]!.length);
  const [number, state, owner, target, votes] = widths.map((width) => width && Math.min(WIDEST, width));
  return rows.map((row) => {
    const start = `${row[0]!.padStart(number!)}  ${row[1]!.padEnd(state!)}  ${row[2]!.padEnd(owner!)}  ${row[3]!.padEnd(target!)}`;
    return [`${start}  ${votes ? `${row[4]!.padEnd(votes)}  ` : ""}${row[5]}`, row[1] === "open" ? undefined : "faint"];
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
  await display(args, data, () => table(items as Columns[]));
  warnOfDamage(damaged);
}
