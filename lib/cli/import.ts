import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Repository } from "../git/repository.ts";
import { draftRules, REMARKS_FILE } from "../import/gerrit-site/draft.ts";
import { importGerritSite, type SiteImportReport } from "../import/gerrit-site/import-site.ts";
import { importHistory, type ImportRequest } from "../import/import.ts";
import { type Accounts, readAccounts } from "../import/people.ts";
import type { ImportReport, Remark } from "../import/tally.ts";
import { isRepository } from "../mirror/folders.ts";
import { Refusal } from "../refusal.ts";
import { listed, plural, shellWord } from "../text/wording.ts";
import { readingSite, withSite } from "./administer.ts";
import { printData, UsageError, warn } from "./output.ts";
import { progressMeter } from "./progress.ts";

interface ImportFlags extends Pick<ImportRequest, "system" | "url"> {
  repo: string;
  site: string;
  project?: string;
  accounts?: string;
  draftRules?: string;
  rules?: string;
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

function siteLines({ rules, projects, withoutCode, failures }: SiteImportReport): string[] {
  const count = Object.keys(projects).length;
  return [
    ...(rules.length > 0 ? [`Put in force: ${listed(rules)}`] : []),
    ...Object.entries(projects).flatMap(([name, report]) => [name, ...reportLines(report).map((line) => `  ${line}`)]),
    ...(withoutCode.length > 0 ? [`Passed over, since they hold no code: ${listed(withoutCode)}`] : []),
    `Imported ${count} of ${plural(count + failures.filter(({ project }) => !projects[project]).length, "project")}`,
  ];
}

async function importOne(args: ImportFlags, project: string, accounts?: Accounts): Promise<void> {
  const from = await Repository.open(args.repo);
  const progress = progressMeter("Importing reviews", args.progress);
  const report = await withSite(args.site, (site) =>
    importHistory(site, { system: args.system, project, from, accounts, url: args.url, progress }),
  ).finally(() => from.close());
  printData(args, report, reportLines(report).join("\n"));
}

async function importFolder(args: ImportFlags, accounts?: Accounts): Promise<void> {
  const { repo: from, url, rules } = args;
  const progress = (project: string): ReturnType<typeof progressMeter> => progressMeter(project, args.progress);
  const report = await withSite(args.site, (site) => importGerritSite(site, { from, accounts, url, rules, progress }));
  printData(args, report, siteLines(report).join("\n"));
  for (const { project, lines } of report.failures) for (const line of lines) warn(`${project}: ${line}`);
  if (report.failures.length > 0) process.exitCode = 1;
}

async function draft(args: ImportFlags, into: string, accounts?: Accounts): Promise<void> {
  const report = await readingSite(args.site, (site) => draftRules(site, { from: args.repo, into, accounts }));
  const remarks = Object.values(report.remarks).flat().length;
  const next = ["gareth", "import", "gerrit", args.repo, "--rules", into, "--site", args.site];
  if (args.accounts) next.push("--accounts", args.accounts);
  if (args.url) next.push("--url", args.url);
  const lines = [
    `Drafted ${plural(report.rules, "rule")}, ${plural(report.groups, "group")} and the review.yaml of ${plural(report.projects, "project")} in ${into}.`,
    `${join(into, REMARKS_FILE)} has ${plural(remarks, "remark")} on what they cannot say. The site is unchanged.`,
    `Read and edit them. Then, to put them in force and import: ${next.map(shellWord).join(" ")}`,
  ];
  printData(args, report, lines.join("\n"));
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
  const isForFolder = (args.draftRules ?? args.rules) !== undefined;
  if (isForFolder && (args.project !== undefined || isRepository(args.repo)))
    throw new UsageError("rules are for a folder of Gerrit's repositories: name that folder, without --project");
  if (args.project !== undefined) return importOne(args, args.project, accounts);
  if (args.system !== "gerrit" || isRepository(args.repo))
    throw new UsageError("name the project to create or to update, with --project");
  return args.draftRules === undefined ? importFolder(args, accounts) : draft(args, args.draftRules, accounts);
}
