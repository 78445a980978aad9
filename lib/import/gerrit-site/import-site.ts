// Imports every project of a folder, and then the dependencies among them.
import { Repository } from "../../git/repository.ts";
import { explanationOf, Refusal } from "../../refusal.ts";
import { isProjectName } from "../../site/names.ts";
import type { Site } from "../../site/site.ts";
import { shellWord } from "../../text/wording.ts";
import { DependsOn } from "../depends-on.ts";
import { importProject } from "../import.ts";
import type { Accounts } from "../people.ts";
import { type ImportReport, Tally } from "../tally.ts";
import { readAllUsers } from "./all-users.ts";
import { applySettings, applySiteRules, type ApprovedRules, readApproved } from "./approved.ts";
import { descriptionOf, type GerritFolder, type GerritProject, lineageOf, readFolder } from "./folder.ts";
import { ProjectRights } from "./grants.ts";
import { ANONYMOUS, contains, REGISTERED } from "./permissions.ts";

export interface SiteImportRequest {
  from: string;
  accounts?: Accounts;
  /** Gerrit's address, where that is not the site's. */
  url?: string;
  /** A folder of approved rules. */
  rules?: string;
  progress?: (project: string) => (done: number, total: number) => void;
}

export interface SiteImportReport {
  /** The site's files that were put in force. */
  rules: string[];
  projects: Record<string, ImportReport>;
  /** They only hold accounts, or rights for others to inherit. */
  withoutCode: string[];
  failures: { project: string; lines: string[] }[];
}

/** A new site lets everyone view everything. */
async function requireNoWiderAudience(site: Site, folder: GerritFolder, project: GerritProject): Promise<void> {
  if (await site.findProject(project.name)) return;
  const { chain, gap } = lineageOf(folder, project);
  const readers = new ProjectRights(chain).readers();
  const policy = await site.policy();
  const audiences = [
    { words: "visitors", group: ANONYMOUS, subjects: policy.subjectsOf(null) },
    { words: "all signed-in users", group: REGISTERED, subjects: policy.subjectsOf("") },
  ];
  const wider = audiences.find(
    ({ group, subjects }) =>
      policy.ruleFor(subjects, "view", project.name) && !readers.some((outer) => contains(outer, group)),
  );
  if (!wider) return;
  const alone = `gareth import gerrit ${shellWord(project.path)} --project ${shellWord(project.name)}`;
  throw new Refusal(
    "forbidden",
    `${wider.words} could view it here, ${gap ? `and who may in Gerrit is not known: ${gap}` : "and cannot read all of it in Gerrit"}`,
    `put drafted rules in force, with --draft-rules and then --rules; or, to show it to them, first run: ${alone}`,
  );
}

/** It would get the rights of All-Projects, whatever its own rules say, and no requirements. */
async function requireDraft(site: Site, { undrafted }: ApprovedRules, name: string): Promise<void> {
  if (!undrafted.has(name) || !isProjectName(name) || (await site.findProject(name))) return;
  throw new Refusal(
    "not-found",
    "the drafted rules do not know this project",
    `draft them again, into a new folder; or, to import it without rules of its own, give them an empty folder projects/${name}`,
  );
}

/** A project that fails holds up no other. */
export async function importGerritSite(site: Site, request: SiteImportRequest): Promise<SiteImportReport> {
  const folder = await readFolder(request.from);
  const projects = [...folder.values()].filter(({ hasCode }) => hasCode);
  const withoutCode = [...folder.values()].flatMap(({ name, path, hasCode }) => (path && !hasCode ? name : []));
  const { accounts } = await readAllUsers(folder, request.accounts);
  const dependsOn = new DependsOn(site, request.url);
  const approved =
    request.rules === undefined
      ? undefined
      : await readApproved(
          site,
          request.rules,
          projects.map(({ name }) => name),
        );
  const rules = approved ? await applySiteRules(site, approved) : [];
  const report: SiteImportReport = { rules, projects: {}, withoutCode, failures: [] };
  const attempt = (project: string, work: () => Promise<void>): Promise<unknown> =>
    work().catch((error: unknown) => report.failures.push({ project, lines: explanationOf(error) }));
  const tallies = new Map<string, Tally>();
  for (const source of projects) {
    await attempt(source.name, async () => {
      if (approved) await requireDraft(site, approved, source.name);
      await requireNoWiderAudience(site, folder, source);
      const from = await Repository.open(source.path);
      const tally = new Tally();
      const listing = { project: source.name, description: descriptionOf(source) };
      const work = { ...listing, system: "gerrit", from, accounts, tally, dependsOn, mayHaveNoReviews: true } as const;
      const project = await importProject(site, { ...work, progress: request.progress?.(source.name) }).finally(() =>
        from.close(),
      );
      tallies.set(source.name, tally);
      report.projects[source.name] = tally.report;
      if (approved && (await applySettings(project, approved))) tally.take("review.yaml");
      project.close();
    });
  }
  for (const [name, tally] of tallies) await attempt(name, () => dependsOn.declare(name, tally));
  return report;
}
