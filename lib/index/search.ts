import type { Actor, ProjectView } from "../../schemas/index.ts";
import type { Matcher } from "../access/pattern.ts";
import { Refusal } from "../refusal.ts";
import type { DraftCount } from "../site/draft-counts.ts";
import { projectView, type ReadableProject } from "../site/project.ts";
import type { HistoryIndex } from "./history/history-index.ts";
import { type Condition, containing, either, mayHold, testsOf, wildcard } from "./query.ts";
import type { ReviewIndex } from "./review-index.ts";

/** What a search can see. */
export interface SearchContext {
  index: ReviewIndex;
  /** Absent where commits and code are not indexed. */
  history?: HistoryIndex;
  /** Those that the caller may view, by name. */
  projects: ReadableProject[];
  me: Actor | null;
  accounts(): Promise<Actor[]>;
  /** The reviews on which `me` has unpublished comments. */
  drafts?(): Promise<DraftCount[]>;
}

export interface Paging {
  limit: number;
  /** The `cursor` of the page before. */
  cursor?: string;
  /** How long to wait for the stages of reviews to be worked out, in milliseconds. */
  patience?: number;
}

export interface Found<T> {
  items: T[];
  /** Present when there may be more. */
  cursor?: string;
  /** An index was still being built. Reviews may then be missing; commits and code were only slower to find. */
  indexing?: boolean;
  /** Commits whose patches or trees are too large to search whole. */
  partial?: { project: string; commit: string }[];
}

export const cursorOf = (text: string, number: number): string => `${number}:${text}`;

export function readCursor({ cursor }: Paging): { text: string; number: number } | undefined {
  if (cursor === undefined) return undefined;
  const [, number, text = ""] = /^(\d{1,16}):(.*)$/s.exec(cursor) ?? [];
  if (!number)
    throw new Refusal("invalid-request", "the cursor is not one that a search gave", "start from the first page");
  return { text, number: Number(number) };
}

/** Those in which the query can have hits. */
export function projectsOf({ projects }: SearchContext, conditions: Condition[]): ReadableProject[] {
  const named = testsOf(conditions, { project: wildcard });
  return projects.filter(({ name }) => mayHold(conditions, named(name)));
}

/** Those with accounts, and those who acted in a project that the caller may view. */
export async function peopleOf({ index, projects, accounts }: SearchContext): Promise<Actor[]> {
  const sql = "SELECT DISTINCT user, name, email FROM people WHERE project IN (SELECT value FROM json_each(?))";
  return [...(await accounts()), ...index.db.all<Actor>(sql, JSON.stringify(projects.map(({ name }) => name)))];
}

/** Whom a text names: by user name or e-mail address, or failing that by any part of a real name. */
export async function peopleNamed(searchContext: SearchContext, text: string): Promise<Actor[]> {
  const wanted = text.toLowerCase();
  if (wanted === "me" || wanted === "self") {
    if (searchContext.me) return [searchContext.me];
    throw new Refusal("invalid-request", `"${text}" needs you to be signed in`, "sign in, or give a user name");
  }
  const people = await peopleOf(searchContext);
  const exact = people.filter(({ user, email }) => user.toLowerCase() === wanted || email.toLowerCase() === wanted);
  return exact.length > 0 ? exact : people.filter(({ name }) => containing(text)(name));
}

/** Whether a commit's author is whom a text names: by a known person's address, or by any part of name and address. */
export async function authorMatcher(searchContext: SearchContext, text: string): Promise<Matcher> {
  const addresses = (await peopleNamed(searchContext, text)).map(({ email }) => `<${email.toLowerCase()}>`);
  const isPart = /^(me|self)$/i.test(text) ? () => false : containing(text);
  return (author) => addresses.some((address) => author.toLowerCase().endsWith(address)) || isPart(author);
}

export async function searchProjects(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<ProjectView>> {
  const after = readCursor(paging)?.text ?? "";
  const views = await Promise.all(
    projectsOf(searchContext, conditions)
      .filter(({ name }) => name > after)
      .map(projectView),
  );
  const named = testsOf(conditions, { project: wildcard });
  const described = testsOf(conditions, { text: containing });
  const all = views.filter(({ name, description }) =>
    mayHold(conditions, either(named(name), described(`${name}\n${description}`))),
  );
  const items = all.slice(0, paging.limit);
  return { items, cursor: all.length > items.length ? cursorOf(items.at(-1)!.name, 0) : undefined };
}
