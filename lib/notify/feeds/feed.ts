import type { Actor } from "../../../schemas/index.ts";
import { noSuchProject } from "../../access/caller.ts";
import { SITE_PROJECT } from "../../access/policy.ts";
import { latestPushes } from "../../index/pushes.ts";
import { parseQuery } from "../../index/query.ts";
import { findReviews } from "../../index/search-reviews.ts";
import { type SearchContext, peopleOf } from "../../index/search.ts";
import { Refusal } from "../../refusal.ts";
import type { ReadableProject } from "../../site/project.ts";
import { readEntry } from "../../store/journal.ts";
import { readReview } from "../../store/reviews.ts";
import { projectPath, queryOf, reviewPath, searchPath, userPath } from "../../text/paths.ts";
import { filterText } from "../../text/query.ts";
import { activitiesOf, type Activity, pushActivity } from "./activities.ts";

/** What a feed is about. With nothing, the site. */
export interface Subject {
  project?: string;
  review?: number;
  user?: string;
  query?: string;
}

export interface Feed {
  subject: Subject;
  title: string;
  person?: Actor;
  /** Newest first. */
  activities: Activity[];
}

export type Format = "atom" | "json";

export const CONTENT_TYPES = {
  atom: "application/atom+xml; charset=utf-8",
  json: "application/activity+json; charset=utf-8",
};

const LENGTH = 50;

export function pageOf({ project, review, user, query }: Subject): string {
  if (project) return review ? reviewPath(project, review) : projectPath(project);
  return user ? userPath(user) : query ? searchPath(query) : "/";
}

export function feedPathOf(subject: Subject, format: Format): string {
  const { project, review, user, query } = subject;
  const folder = project || user ? pageOf(subject) + (project && !review ? "/-" : "") : query ? "/search" : "";
  return `${folder}/feed.${format}${queryOf({ q: query })}`;
}

/** The reverse of `feedPathOf`. */
export function parseFeedUrl({ pathname, searchParams }: URL): { subject: Subject; format: Format } | undefined {
  const found = /^(?:\/p\/(.+?)\/-(?:\/reviews\/([1-9]\d{0,8}))?|\/u\/([^/]+)|(\/search))?\/feed\.(atom|json)$/.exec(
    pathname,
  );
  if (!found) return undefined;
  try {
    const [project, review, user] = found.slice(1, 4).map((part) => part && decodeURIComponent(part));
    const query = (found[4] && searchParams.get("q")) || undefined;
    return { subject: { project, review: Number(review) || undefined, user, query }, format: found[5] as Format };
  } catch {
    return undefined;
  }
}

/** The latest actions are all in the reviews that were updated last. */
export async function latestReviews(
  searchContext: SearchContext,
  query: string,
  limit = LENGTH,
): Promise<{ project: string; number: number }[]> {
  return (await findReviews(searchContext, parseQuery(query, "reviews"), { limit })).items;
}

/** A feed without its activities. Refuses what the ground does not hold, as if it did not exist. */
export async function emptyFeed(searchContext: SearchContext, subject: Subject, site: string): Promise<Feed> {
  const { project: name, review, user, query } = subject;
  const project = searchContext.projects.find((each) => each.name === name);
  if (name && !project) throw noSuchProject(name);
  if (user) await searchContext.index.settle(searchContext.projects);
  const person = user ? (await peopleOf(searchContext)).find((each) => each.user === user) : undefined;
  if (user && !person) throw new Refusal("not-found", `there is no user "${user}"`);
  if (query) parseQuery(query, "reviews");
  const about =
    project && review
      ? `${name} #${review} ${(await readReview(project.repo, review)).title}`
      : (name ?? person?.name ?? query);
  return { subject, person, title: about ? `${about} · ${site}` : site, activities: [] };
}

/** Whether a feed has a project's pushes. Those that set up the site are news only in the site project's own. */
export const takesPushes = ({ project, review, query }: Subject, name: string): boolean =>
  !review && !query && (project ? project === name : name !== SITE_PROJECT);

export async function readFeed(searchContext: SearchContext, subject: Subject, site: string): Promise<Feed> {
  const feed = await emptyFeed(searchContext, subject, site);
  const { project, review, user, query = "" } = subject;
  const projects = searchContext.projects.filter(({ name }) => !project || name === project);
  const named = (hit: { project: string }): ReadableProject => projects.find(({ name }) => name === hit.project)!;
  const queries = user ? ["owner", "reviewer", "commenter"].map((key) => filterText(key, user)) : [query];
  const hits =
    project && review
      ? [{ project, number: review }]
      : (await Promise.all(queries.map((each) => latestReviews({ ...searchContext, projects }, each)))).flat();
  const lists = [...new Map(hits.map((hit) => [`${hit.number} ${hit.project}`, hit])).values()].map(async (hit) => {
    const read = await readReview(named(hit).repo, hit.number);
    return activitiesOf(hit.project, read)
      .filter(({ actor }) => !user || actor.user === user)
      .slice(-LENGTH)
      .reverse();
  });
  const names = projects.map(({ name }) => name).filter((name) => takesPushes(subject, name));
  const pushes = names.length > 0 ? latestPushes(searchContext.index.db, { projects: names, user, limit: LENGTH }) : [];
  const newest = [...(await Promise.all(lists)).flat(), ...pushes].sort((a, b) => Date.parse(b.at) - Date.parse(a.at));
  for (const each of newest.slice(0, LENGTH))
    feed.activities.push(
      "entry" in each ? await pushActivity(named(each), await readEntry(named(each).repo, each.entry)) : each,
    );
  return feed;
}
