import { OPERATOR } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { copyObjects, present } from "../git/copy-objects.ts";
import { isAncestor } from "../git/history.ts";
import { packCount, refreshCommitGraph } from "../git/housekeeping.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import type { Project } from "../site/project.ts";
import { createProject } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { listMetas, readHeaderAt } from "../store/reviews.ts";
import { readAppraise } from "./appraise.ts";
import { DependsOn } from "./depends-on.ts";
import { readGerrit } from "./gerrit.ts";
import { linksOf } from "./link.ts";
import { type Accounts, People } from "./people.ts";
import { recordBatch } from "./record.ts";
import type { Batch, Reading, Source } from "./source.ts";
import { type ImportReport, Tally } from "./tally.ts";

const SOURCES = { gerrit: readGerrit, "git-appraise": readAppraise } satisfies Record<string, Source>;

/** Each batch adds two packs, and git slows among many. */
const MOST_PACKS = 50;

export interface ImportRequest {
  system: keyof typeof SOURCES;
  from: Repository;
  project: string;
  accounts?: Accounts;
  /** Gerrit's address, where that is not the site's. */
  url?: string;
  progress?: (done: number, total: number) => void;
}

interface ProjectImport extends Omit<ImportRequest, "url">, Pick<Reading, "tally" | "mayHaveNoReviews"> {
  description?: string;
  dependsOn: DependsOn;
}

/** Brings new branches and tags, and moves branches forward. Returns tips that both repositories then have. */
async function followBranches({ repo, store }: Project, from: Repository, tally: Tally): Promise<string[]> {
  const theirs = await from.refs.list("refs/heads", "refs/tags");
  const moved = [...theirs].filter(([ref, oid]) => repo.refs.read(ref) !== oid);
  if (moved.length === 0) return [...theirs.values()];
  const shared = await present(from, [...(await repo.refs.list("refs/heads")).values()]);
  const fresh = new Set(moved.map(([, oid]) => oid));
  for (const oid of await present(repo, [...fresh])) fresh.delete(oid);
  await copyObjects(from, repo, [...fresh], shared);
  await store.transact(OPERATOR.actor, async (tx) => {
    tx.entry.quiet = true;
    for (const [ref, oid] of moved) {
      const ours = tx.ref(ref);
      const isBranch = ref.startsWith("refs/heads/");
      if (!ours || (isBranch && (await isAncestor(repo, ours, oid)))) {
        tx.setRef(ref, oid);
        tally.take("updates of branches and tags");
      } else if (!isBranch || !(await isAncestor(repo, oid, ours)))
        tally.leaveOut("branches and tags that have gone another way here", ref);
    }
  });
  return [...theirs.values()];
}

async function numbersById(repo: Repository): Promise<Map<string, number>> {
  const headers = [...(await listMetas(repo))].map(async ([number, meta]) => {
    const { id } = await readHeaderAt(repo, number, meta);
    return [id, number] as const;
  });
  return new Map(await Promise.all(headers));
}

function headsOf({ reviews }: Batch): string[] {
  const events = reviews.flatMap(({ steps }) => steps.flatMap((step) => step.events));
  return events.flatMap(({ body }) => (body.type === "revised" ? [body.head] : []));
}

/** Each batch is one transaction, so a run that was cut off is finished by the next. */
export async function importProject(site: Site, request: ProjectImport): Promise<Project> {
  const { system, from, tally, description, mayHaveNoReviews } = request;
  if (request.project === SITE_PROJECT)
    throw new Refusal("invalid-name", "the project site holds the site's own rules", "choose another name");
  const batches = SOURCES[system]({
    repo: from,
    people: new People(system, request.accounts),
    tally,
    mayHaveNoReviews,
  });
  // Read before anything is made, so that a wrong repository leaves no project behind.
  let next = await batches.next();
  const project =
    (await site.findProject(request.project)) ??
    (await createProject(site, request.project, { from: from.gitDir, description }));
  const { repo, store } = project;
  const shared = await followBranches(project, from, tally);
  const numbers = system === "gerrit" ? new Map<string, number>() : await numbersById(repo);
  while (!next.done) {
    const batch = next.value;
    const wanted = new Set(headsOf(batch));
    for (const oid of await present(repo, [...wanted])) wanted.delete(oid);
    await site.numbers.reserve(batch.lastNumber ?? 0);
    request.dependsOn.note(project.name, from, batch.reviews);
    const recorded = store.transact(OPERATOR.actor, async (tx) => {
      const recording = { tx, system, tally, numbers, links: await linksOf(site) };
      tx.entry.quiet = true;
      await Promise.all([copyObjects(from, repo, [...wanted], shared), recordBatch(recording, batch)]);
    });
    // The next batch is read while git stores this one.
    [next] = await Promise.all([batches.next(), recorded]);
    if (packCount(repo) > MOST_PACKS) await repo.run(["repack", "-dq", "--geometric=2", "--window=0"]);
    request.progress?.(batch.done, batch.total);
  }
  await refreshCommitGraph(repo);
  return project;
}

export async function importHistory(site: Site, request: ImportRequest): Promise<ImportReport> {
  const tally = new Tally();
  const dependsOn = new DependsOn(site, request.url);
  const { name } = await importProject(site, { ...request, tally, dependsOn });
  await dependsOn.declare(name, tally);
  return tally.report;
}
