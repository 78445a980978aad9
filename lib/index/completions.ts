import type { Completion } from "../../schemas/index.ts";
import { FILTERS, PERSON_KEYS } from "../text/query.ts";
import { containing } from "./query.ts";
import { type SearchContext, peopleOf } from "./search.ts";

const MOST = 10;

function indexedValues({ index, projects }: SearchContext, key: string, typed: string): string[] {
  const visible = "+project IN (SELECT value FROM json_each(?))";
  const names = JSON.stringify(projects.map(({ name }) => name));
  const rows =
    key === "branch"
      ? index.db.all<{ value: string }>(
          `SELECT DISTINCT target AS value FROM reviews WHERE ${visible} AND instr(target, ?) LIMIT ${MOST}`,
          names,
          typed,
        )
      : index.db.all<{ value: string }>(
          `SELECT DISTINCT value FROM facets CROSS JOIN reviews ON id = review WHERE ${visible} AND key = ? AND instr(value, ?) LIMIT ${MOST}`,
          names,
          key,
          typed,
        );
  return rows.map(({ value }) => value);
}

/** Values for a filter that hold what was typed. */
export async function completeValue(searchContext: SearchContext, key: string, typed: string): Promise<Completion[]> {
  const holds = containing(typed);
  if (PERSON_KEYS.includes(key)) {
    const people = (await peopleOf(searchContext)).filter(({ user, name, email }) =>
      holds(`${user}\n${name}\n${email}`),
    );
    const rank = ({ user, name }: { user: string; name: string }): number =>
      user.startsWith(typed.toLowerCase()) ? 0 : containing(` ${typed}`)(` ${name}`) ? 1 : 2;
    const unique = new Map(
      people.sort((a, b) => rank(a) - rank(b)).map(({ user, name }) => [user, { value: user, about: name }]),
    );
    return [...(searchContext.me && holds("me") ? [{ value: "me", about: "you" }] : []), ...unique.values()].slice(
      0,
      MOST,
    );
  }
  const names = key === "project" ? searchContext.projects.map(({ name }) => name) : [];
  const folders = names.filter((name) => name.includes("/")).map((name) => name.replace(/[^/]*$/, "*"));
  const indexed = ["branch", "file", "tag", "series"].includes(key) ? indexedValues(searchContext, key, typed) : [];
  const choices = Object.hasOwn(FILTERS, key) ? (FILTERS[key]!.choices ?? []) : [];
  return [...new Set([...choices, ...folders, ...names, ...indexed])]
    .filter(holds)
    .slice(0, MOST)
    .map((value) => ({ value }));
}
