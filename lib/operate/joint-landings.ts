// A change to several projects is committed in all at once, and then applied in each. See store/joint-intents.ts.
import { Repository } from "../git/repository.ts";
import { mapInSlices } from "../slices.ts";
import { jointIntentsOf, type Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { entriesAfter, lastEntry } from "../store/journal.ts";

/** Applies what a writer outside the server, such as a hook, had committed when it died. A living one is waited for. */
export async function finishJointIntents(site: Site): Promise<void> {
  if (jointIntentsOf(site).pending().length === 0) return;
  for (const name of await site.projectNames()) {
    const project = await site.findProject(name);
    if (await project?.store.hasShare()) await project!.store.recover();
  }
}

/** The joint entries that a project has and its copy lacks: how many projects each one has, by its id. */
async function missedBy({ repo, store }: Project, path: string): Promise<Map<string, number>> {
  const copy = new Repository(path);
  const copied = await lastEntry(copy).finally(() => copy.close());
  const tip = await store.exclusively(() => lastEntry(repo));
  const missed = new Map<string, number>();
  for await (const entries of tip ? entriesAfter(repo, copied?.seq ?? 0, tip) : [])
    for (const { together } of entries) if (together) missed.set(together.id, together.others.length + 1);
  return missed;
}

/** Of copies that were made one after another, those that lack their share of a change that another has. */
export async function behindTheOthers(copies: { project: Project; path: string }[]): Promise<typeof copies> {
  const missed = await mapInSlices(copies, ({ project, path }) => missedBy(project, path));
  const isInSome = ([id, projects]: [string, number]): boolean =>
    missed.filter((each) => each.has(id)).length < projects;
  return copies.filter((_, at) => [...missed[at]!].some(isInSome));
}
