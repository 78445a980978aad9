// Finding the reviews of other projects, which the record knows only by their permanent ids.
import { existsSync } from "node:fs";
import type { Blocker, ReviewLink } from "../../schemas/index.ts";
import { Lru } from "../lru.ts";
import { hasCode, Refusal } from "../refusal.ts";
import { doCommand, type Review } from "../review/review.ts";
import { unfinishedRename } from "../site/finish-rename.ts";
import { type Project, type ProjectSite, type ReadableProject, recordOf } from "../site/project.ts";
import { SITE_REF } from "../site/settings.ts";
import { mapInSlices } from "../slices.ts";
import { headRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { continuation } from "./dependencies.ts";

/** A review, with the project that it is in. */
export interface Located {
  project: ReadableProject;
  record: RecordView;
  review: Review;
}

/** How to read a project: a writer reads those that it has locked through its transactions. */
export type RecordIn = (project: ReadableProject) => RecordView;

/** By the site's list of projects and a review's id: the names of the projects that have it. */
const holders = new Lru<string[]>(20_000);

async function namesWith(site: ProjectSite, id: string): Promise<string[]> {
  const names = await site.projectNames();
  const present = names.filter((name) => existsSync(site.repoPath(name)));
  // Waiting for the rename could wait for ever, since it may need a lock that this request holds.
  if (present.length < names.length && unfinishedRename(site))
    throw new Refusal("busy", "a project is being renamed", "try again");
  const found = await mapInSlices(present, async (name) =>
    (await site.findProject(name))?.repo.refs.read(headRef(id)) ? [name] : [],
  );
  return found.flat();
}

/** Undefined if no project of the site has the review, or if several do, as after one was made from another's mirror. */
export async function projectWith(site: ProjectSite, { id }: ReviewLink): Promise<Project | undefined> {
  const key = `${site.dir} ${site.siteProject.repo.refs.read(SITE_REF)} ${id}`;
  const names = holders.get(key) ?? (await namesWith(site, id));
  // An import can bring a review without a change to the list of projects.
  if (names.length > 0) holders.set(key, names, 1);
  return names.length === 1 ? site.findProject(names[0]!) : undefined;
}

/** The review that a link stands for. A mirror or a clone finds none. */
export async function locate(
  { site }: ReadableProject,
  link: ReviewLink,
  recordIn: RecordIn = recordOf,
): Promise<Located | undefined> {
  const project = site && (await projectWith(site, link));
  if (!project) return undefined;
  const record = recordIn(project);
  const review = await record.review(link.number).catch((error: unknown) => {
    if (!hasCode(error, "not-found")) throw error;
  });
  return review?.id === link.id ? { project, record, review } : undefined;
}

/** A review's declared dependencies in other projects. One that was combined goes on as the review that took it in. */
export async function dependenciesElsewhere(
  project: ReadableProject,
  review: Review,
  recordIn?: RecordIn,
): Promise<{ link: ReviewLink; found: Located | undefined }[]> {
  return mapInSlices(review.elsewhere ?? [], async (link) => {
    const found = await locate(project, link, recordIn);
    return { link, found: found && { ...found, review: await continuation(found.record, link.number) } };
  });
}

/** For a dependency that can never land. Unless `name` is given, the words say nothing of it, and may be recorded. */
export function deadDependency(review: Review, link: ReviewLink, found: Located | undefined, name?: string): Blocker {
  const fate = found ? "is abandoned" : "this site cannot find";
  return {
    code: "abandoned-dependency",
    message: `review ${review.number} depends on ${name ?? "a review of another project"}, which ${fate}`,
    hint: doCommand(review, `-o no-depends=${link.id}`),
  };
}

export async function deadDependencies(
  project: ReadableProject,
  review: Review,
  recordIn: RecordIn,
): Promise<Blocker[]> {
  const all = await dependenciesElsewhere(project, review, recordIn);
  const dead = all.filter(({ found }) => !found || found.review.state === "abandoned");
  return dead.map(({ link, found }) => deadDependency(review, link, found));
}
