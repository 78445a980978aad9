import { existsSync, readFileSync } from "node:fs";
import { Repository } from "../git/repository.ts";
import { importHistory, type ImportRequest } from "../import/import.ts";
import { readAccounts } from "../import/people.ts";
import type { ImportReport, Remark } from "../import/tally.ts";
import { Refusal } from "../refusal.ts";
import { withSite } from "./administer.ts";
import { printData } from "./output.ts";
import { progressMeter } from "./progress.ts";

interface ImportFlags extends Pick<ImportRequest, "system" | "project"> {
  repo: string;
  site: string;
  accounts?: string;
  progress?: boolean;
  json?: boolean;
}

function reportLines({ taken, unchanged, leftOut, adapted }: ImportReport): string[] {
  const row = (count: number, text: string): string => `${String(count).padStart(8)} ${text}`;
  const remarks = (list: Remark[]): string[] =>
    list.map(({ why, count, examples }) =>
      row(count, `${why}: ${examples.slice(0, 3).join(", ")}${examples.length > 3 ? " and others" : ""}`),
    );
  const section = (title: string, rows: string[]): string[] =>
    rows.length > 0 ? [`${title}:`, ...rows] : [`${title}: nothing`];
  return [
    ...section(
      "Taken",
      Object.entries(taken).map(([kind, count]) => row(count, kind)),
    ),
    ...(unchanged > 0 ? section("Here already", [row(unchanged, "reviews")]) : []),
    ...(adapted.length > 0 ? section("Taken in another form", remarks(adapted)) : []),
    ...section("Left out", remarks(leftOut)),
  ];
}

export async function importCommand(args: ImportFlags): Promise<void> {
  if (!existsSync(args.repo))
    throw new Refusal(
      "not-found",
      `there is no folder ${args.repo}`,
      "import from a copy made with git clone --mirror",
    );
  if (args.accounts && !existsSync(args.accounts)) throw new Refusal("not-found", `there is no file ${args.accounts}`);
  const accounts = args.accounts ? await readAccounts(readFileSync(args.accounts), args.accounts) : undefined;
  const from = await Repository.open(args.repo);
  const progress = progressMeter("Importing reviews", args.progress);
  const report = await withSite(args.site, (site) =>
    importHistory(site, { system: args.system, project: args.project, from, accounts, progress }),
  ).finally(() => from.close());
  printData(args, report, reportLines(report).join("\n"));
}
