// Declared dependencies, whether a proposal names them or a commit's footer does.
import type { Dependency, Edited, Event, ReviewLink } from "../../schemas/index.ts";
import { audienceOfOnly } from "../access/exposure.ts";
import { readCommits } from "../git/commits.ts";
import { withOpenDependencies } from "../landing/dependencies.ts";
import { projectWith } from "../landing/elsewhere.ts";
import { hasCode, Refusal } from "../refusal.ts";
import { linkTo, type Review } from "../review/review.ts";
import { metaRef } from "../store/layout.ts";
import { changeAt, footersIn, isReviewOfSite, parseDependency } from "../text/dependencies.ts";
import { shellWord } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { requireShown } from "./permissions.ts";
import { recordsOf } from "./projects.ts";
import { leaveToTheVerb } from "./read-ahead.ts";

export type Declared = Pick<Review, "declared" | "elsewhere">;

/** A review of this project by its number, or one of another with that project's name. */
export type Resolved = number | (ReviewLink & { project: string });

async function resolve(action: Action, named: Dependency): Promise<Resolved> {
  const { project: home, caller, tx } = action;
  const { project: name = home.name, number } = parseDependency(named, home.site.url);
  const project = name === home.name ? home : await home.site.project(name, caller);
  if (project.name === home.name) return (await tx.review(number)).number;
  const review = await recordsOf(action)(project)
    .review(number)
    .catch((error: unknown) => {
      throw hasCode(error, "not-found")
        ? new Refusal("not-found", `${project.name} has no review ${number}`, "check its number")
        : error;
    });
  requireShown(caller, project.name, review);
  if (!(await projectWith(home.site, review)))
    throw new Refusal(
      "unsupported",
      `${project.name}#${number} is in a second project too, which was made from the same record`,
      "delete the copy, or depend on a new review",
    );
  return { ...linkTo(review), project: project.name };
}

/** The fields of an event that give a review these dependencies. None if it has them already. */
export function changesToDeclared(
  review: Review,
  { declared, elsewhere = [] }: Declared,
): Pick<Edited, "declared" | "elsewhere"> {
  const numbers = [...new Set(declared)];
  const links = [...new Map(elsewhere.map((link) => [link.id, linkTo(link)])).values()];
  const ids = (all: ReviewLink[] = []): string => all.map(({ id }) => id).join();
  return {
    declared: numbers.join() === review.declared.join() ? undefined : numbers,
    elsewhere: ids(links) === ids(review.elsewhere) ? undefined : links,
  };
}

export function declare({ tx }: Action, review: Review, wanted: Declared): Review {
  const changes = changesToDeclared(review, wanted);
  return (changes.declared ?? changes.elsewhere) ? tx.append(review, { type: "edited", ...changes }) : review;
}

export const bothDeclared = (one: Declared, other: Declared): Declared => ({
  declared: [...one.declared, ...other.declared],
  elsewhere: [...(one.elsewhere ?? []), ...(other.elsewhere ?? [])],
});

export function changed(
  { declared, elsewhere = [] }: Declared,
  added: Resolved[],
  removed: (number | string)[],
): Declared {
  const links = added.filter((each) => typeof each !== "number");
  const numbers = added.filter((each) => typeof each === "number");
  return {
    declared: [...declared, ...numbers].filter((number) => !removed.includes(number)),
    elsewhere: [...elsewhere, ...links].filter(({ id }) => !removed.includes(id)),
  };
}

/** A number, or a permanent id. By that id, someone who may not view a dependency can still drop it. */
async function keyOf(action: Action, named: Dependency): Promise<number | string> {
  if (typeof named === "number" || /^[0-9a-f]{40}$/.test(named)) return named;
  const resolved = await resolve(action, named);
  return typeof resolved === "number" ? resolved : resolved.id;
}

/** A review's dependencies once some are added and others taken away. */
export async function declaredWith(
  action: Action,
  review: Review,
  added: Dependency[],
  removed: Dependency[],
): Promise<Declared> {
  const resolved = await Promise.all(added.map((each) => resolve(action, each)));
  return changed(review, resolved, await Promise.all(removed.map((each) => keyOf(action, each))));
}

/** Within a project, dependencies may form any graph without a cycle. */
export async function requireNoCycle({ tx }: Action, number: number): Promise<void> {
  const review = await tx.review(number);
  const through = (await withOpenDependencies(tx, review)).find(({ dependsOn }) => dependsOn.includes(number));
  if (!through) return;
  const cause =
    through.number === number
      ? `review ${number} cannot depend on itself`
      : `review ${number} and review ${through.number} would depend on each other`;
  throw new Refusal("invalid-proposal", cause, "take one dependency away with no-depends");
}

/** A commit's message is read by all who may view its project, and for ever. */
async function resolveFooter(action: Action, url: string): Promise<Resolved> {
  const { project } = action;
  const resolved = await resolve(action, url).catch((error: unknown) => {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.code, `Depends-On: ${url}: ${error.message}`, "correct the footer, or take it out");
  });
  if (typeof resolved === "number") return resolved;
  const audience = audienceOfOnly(await project.site.policy(), project.name, resolved.project);
  if (!audience) return resolved;
  throw new Refusal(
    "forbidden",
    `a Depends-On footer would show the name ${resolved.project} to people who may view ${project.name} but not that project`,
    `take the footer out, and push with -o ${shellWord(`depends=${resolved.project}#${resolved.number}`)}`,
  );
}

/** Under one counter for the site, an address such as /123 names a review too, and shows no project's name. */
async function shortAddress({ project: { site }, caller }: Action, url: string): Promise<Dependency | undefined> {
  const { number, project, host } = (site.extensions.conventions.siteWideNumbers && changeAt(url)) || {};
  if (!number || project || host !== URL.parse(site.url)?.hostname) return undefined;
  const holders: string[] = [];
  for (const name of (await site.projectNames()).filter((each) => caller.may("view", each)))
    if ((await site.findProject(name))?.repo.refs.read(metaRef(number))) holders.push(name);
  return holders.length === 1 ? `${holders[0]}#${number}` : undefined;
}

/** An import puts the footer after this in the `source` of the event that declares its dependencies. */
export const FOOTER_SOURCE = "Depends-On: ";

/** The footers that an import has followed, which may name Gerrit's host or a Change-Id, and the keys that each added. */
export function importedFooters({ events }: Review): Map<string, (number | string)[]> {
  const footers = new Map<string, (number | string)[]>();
  let declared: number[] = [];
  let elsewhere: string[] = [];
  for (const event of events as Event[]) {
    if (event.type !== "edited") continue;
    const before = new Set([...declared, ...elsewhere]);
    declared = event.declared ?? declared;
    elsewhere = event.elsewhere?.map(({ id }) => id) ?? elsewhere;
    const added = [...declared, ...elsewhere].filter((key) => !before.has(key));
    if (event.source?.startsWith(FOOTER_SOURCE)) footers.set(event.source.slice(FOOTER_SOURCE.length), added);
  }
  return footers;
}

/** A `Depends-On` footer that a revision brings declares a dependency, and one that it drops takes that away. */
export async function followFooters(
  action: Action,
  review: Review,
  before: string[],
  after: string[],
): Promise<Review> {
  const { tx, project } = action;
  const urlsIn = async (commits: string[]): Promise<string[]> =>
    (await readCommits(tx.repo, commits)).flatMap(({ message }) => footersIn(message));
  const had = new Set(await urlsIn(before));
  const has = new Set(await urlsIn(after));
  const added: Resolved[] = [];
  const { url: siteUrl } = project.site;
  for (const url of [...has].filter((each) => !had.has(each))) {
    const short = await shortAddress(action, url);
    if (short) added.push(await resolve(action, short));
    else if (isReviewOfSite(url, siteUrl)) added.push(await resolveFooter(action, url));
    else
      action.messages.push(`warning: Depends-On: ${url} is no review's address on ${siteUrl}, so it declares nothing`);
  }
  const removed = [];
  for (const url of [...had].filter((each) => !has.has(each))) {
    removed.push(...(importedFooters(review).get(url) ?? []));
    const named = isReviewOfSite(url, siteUrl) ? url : await shortAddress(action, url);
    if (named) removed.push(await keyOf(action, named).catch((error: unknown) => void leaveToTheVerb(error)));
  }
  const kept = added.map((each) => (typeof each === "number" ? each : each.id));
  const gone = removed.filter((key) => key !== undefined).filter((key) => !kept.includes(key));
  const revised = declare(action, review, changed(review, added, gone));
  if (added.some((each) => typeof each === "number")) await requireNoCycle(action, review.number);
  return revised;
}
