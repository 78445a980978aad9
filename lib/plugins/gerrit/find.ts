// Finding the change and the patch set that a client names.
import type { Revision } from "../../../schemas/index.ts";
import type { Condition } from "../../text/query.ts";
import { listed } from "../../text/wording.ts";
import { type Call, orAbsent, projectName, unescaped } from "./call.ts";
import { type Change, changeIdOf, current } from "./change.ts";

export const NUMBER = /^[1-9]\d{0,8}$/;
export const CHANGE_ID = /^I[0-9a-f]{4,40}$/;

/** More reviews than this never share a Change-Id or a commit on one branch. */
const MOST_NAMESAKES = 100;

export const condition = (key: string, ...values: string[]): Condition => ({
  key,
  values,
  negated: false,
  quoted: true,
});

export const byChangeId = (id: string): Condition => condition("change-id", id.length > 40 ? id : `${id}*`);

export async function search(
  { view }: Call,
  conditions: Condition[],
  limit = MOST_NAMESAKES,
  start = 0,
): Promise<Change[]> {
  const hits = (await view.search(conditions, start + limit)).slice(start);
  return Promise.all(hits.map(async ({ project, number }) => ({ project, review: await project.review(number) })));
}

/** Last updated first. There are several only where projects counted on their own before the plugin was turned on. */
export async function withNumber(call: Call, number: number, name?: string): Promise<Change[]> {
  const projects = name ? [await call.view.project(projectName(name))] : await call.view.withNumber(number);
  const changes: Change[] = [];
  for (const project of projects) {
    const review = await orAbsent(call, project.review(number));
    if (review) changes.push({ project, review, isAmbiguous: projects.length > 1 });
  }
  return changes.sort((a, b) => b.review.updatedAt.localeCompare(a.review.updatedAt));
}

/** Nothing is done to a change on a guess. */
export function theOnly({ gareth }: Call, changes: Change[], typed: string): Change {
  if (changes.length === 1) return changes[0]!;
  if (changes.length === 0) throw gareth.refusal("not-found", `there is no change ${typed}`);
  const names = changes.map(({ project, review }) => `${project.name}~${review.number}`);
  throw gareth.refusal("not-found", `${typed} names several changes: ${listed(names)}`, "name its project and number");
}

/** Those that pass the test, or all if none does. */
export function preferring<T>(all: T[], test: (each: T, at: number) => boolean): T[] {
  const passing = all.filter(test);
  return passing.length > 0 ? passing : all;
}

function revisionsNamed(change: Change, id: string): Revision[] {
  if (id === "current" || id === "0") return [current(change)];
  const { revisions } = change.review;
  const numbered = revisions.filter(({ number }) => String(number) === id);
  return numbered.length > 0 || id.length < 4 ? numbered : revisions.filter(({ head }) => head.startsWith(id));
}

export function findRevision({ gareth }: Call, change: Change, id: string): Revision {
  const found = revisionsNamed(change, id);
  if (new Set(found.map(({ head }) => head)).size === 1) return found.at(-1)!;
  const hint = `its current patch set is ${current(change).number}`;
  throw gareth.refusal("not-found", `change ${change.review.number} has no patch set ${id}`, hint);
}

/** `id` is a number, a Change-Id, `project~number` or `project~branch~Change-Id`, still escaped. */
export async function findChange(call: Call, id: string, revision?: string): Promise<Change> {
  const parts = id
    .replace(/%7E/gi, "~")
    .split("~")
    .map((part) => unescaped(call, part));
  const typed = parts.join("~");
  const last = parts.pop()!;
  if (NUMBER.test(last)) return theOnly(call, await withNumber(call, Number(last), parts.join("~")), typed);
  if (!CHANGE_ID.test(last) || parts.length === 1) return theOnly(call, [], typed);
  const conditions = [byChangeId(last)];
  if (parts.length > 0) {
    conditions.push(condition("branch", parts.pop()!));
    conditions.push(condition("project", (await call.view.project(parts.join("~"))).name));
  }
  const found = await search(call, conditions);
  const ids = await Promise.all(found.map(changeIdOf));
  const own = preferring(found, (_, at) => ids[at]!.startsWith(last));
  const holders = preferring(own, (change) => !!revision && revisionsNamed(change, revision).length > 0);
  // An abandoned review does not keep a new one from having its Change-Id.
  return theOnly(
    call,
    preferring(holders, ({ review }) => review.state === "open" || review.state === "merged"),
    typed,
  );
}
