// What each of Gerrit's search operators asks of Gareth's index.
import type { Condition } from "../../text/query.ts";
import { signed } from "../../text/wording.ts";
import { type Call, SUPPORTED_HINT } from "./call.ts";
import { current } from "./change.ts";
import { condition, findChange, search } from "./find.ts";

/** Only so many of the reviews that change the same files are merged to see whether they conflict. */
const TRIED_FOR_CONFLICTS = 25;
const COMPARED_FILES = 100;

export const NOTHING = condition("number", "0");
const EVERYTHING: Condition = { ...NOTHING, negated: true };

const group = (alternatives: Condition[][]): Condition => ({
  ...condition("group"),
  alternatives: alternatives.map((each) => (each.length > 0 ? each : [EVERYTHING])),
});

export const anyOf = (alternatives: Condition[][]): Condition[] =>
  alternatives.length === 1 ? alternatives[0]! : [group(alternatives)];

export function not(conditions: Condition[]): Condition {
  const only = conditions.length === 1 ? conditions[0]! : group([conditions]);
  // The index can start at a time, but not at the opposite of one.
  if (only.key === "before") return { ...only, key: "after" };
  return { ...only, negated: !only.negated };
}

const STATES: Record<string, Condition[]> = {
  open: [condition("state", "open")],
  new: [condition("state", "open")],
  pending: [condition("state", "open")],
  closed: [condition("state", "closed")],
  merged: [condition("state", "merged")],
  abandoned: [condition("state", "abandoned", "combined")],
};

const PROPERTIES: Record<string, Condition[]> = {
  ...STATES,
  wip: [condition("is", "draft")],
  owner: [condition("owner", "self")],
  reviewer: [condition("reviewer", "self")],
  cc: [condition("cc", "self")],
  submittable: [condition("stage", "ready")],
  mergeable: [not([condition("stage", "needs-merge")])],
  // Gareth has neither.
  starred: [NOTHING],
  private: [NOTHING],
};

const SECONDS: [RegExp, number][] = [
  [/^(s|sec|seconds?)$/, 1],
  [/^(m|min|minutes?)$/, 60],
  [/^(h|hr|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 7 * 86_400],
  [/^(mon|months?)$/, 30 * 86_400],
  [/^(y|years?)$/, 365 * 86_400],
];

function age(value: string): Condition[] | undefined {
  const [, count, unit = ""] = /^(\d{1,10}) ?([a-z]+)$/.exec(value) ?? [];
  const seconds = SECONDS.find(([names]) => names.test(unit))?.[1];
  if (!seconds) return undefined;
  return [condition("before", new Date(Math.max(0, Date.now() - Number(count) * seconds * 1000)).toISOString())];
}

function moment(key: string, value: string): Condition[] | undefined {
  const [, day, time = "00:00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?: ([\d:.]+))?(?: ([-+]\d{4}))?$/.exec(value) ?? [];
  const date = new Date(`${day}T${time}${zone}`);
  return Number.isNaN(date.getTime()) ? undefined : [condition(key, date.toISOString())];
}

function label(value: string): Condition[] | undefined {
  const [, relation = "=", number] = /^code-review(>=|<=|=|>|<)?([-+]?\d)$/i.exec(value) ?? [];
  const wanted = Number(number);
  const holds = (vote: number): boolean =>
    (relation.includes("=") && vote === wanted) || relation[0] === (vote > wanted ? ">" : vote < wanted ? "<" : "");
  if (number === undefined) return undefined;
  const votes = [-2, -1, 1, 2];
  const fitting = votes.filter(holds).map((vote) => [condition("vote", signed(vote))]);
  const unvoted = holds(0) ? [[not([condition("vote", ...votes.map(signed))])]] : [];
  return fitting.length + unvoted.length > 0 ? anyOf([...fitting, ...unvoted]) : [NOTHING];
}

async function conflicts(call: Call, value: string): Promise<Condition[]> {
  const change = await findChange(call, encodeURIComponent(value));
  const { project, review } = change;
  const files = (await project.changes(current(change))).flatMap(({ path, oldPath }) => [path, oldPath]);
  if (review.state !== "open" || files.length === 0) return [NOTHING];
  const place = [condition("project", project.name), condition("branch", review.target), ...STATES.open!];
  const touching = condition("file", ...[...new Set(files)].slice(0, COMPARED_FILES));
  const numbers = ["0"];
  for (const other of await search(call, [...place, touching], TRIED_FOR_CONFLICTS + 1))
    if (other.review.number !== review.number && (await project.conflict(current(change).head, current(other).head)))
      numbers.push(String(other.review.number));
  return [...place, condition("number", ...numbers)];
}

type Operator = (value: string, call: Call) => Condition[] | undefined | Promise<Condition[]>;

const as =
  (key: string): Operator =>
  (value) => [condition(key, value)];
const among =
  (choices: Record<string, Condition[]>): Operator =>
  (value) =>
    new Map(Object.entries(choices)).get(value.toLowerCase());

const OPERATORS = new Map<string, Operator>(
  Object.entries({
    status: among(STATES),
    is: among(PROPERTIES),
    has: among({ unresolved: [condition("is", "unresolved")] }),
    projects: (value) => [condition("project", `${value}*`)],
    branch: as("branch"),
    ref: as("branch"),
    topic: (value) => anyOf([[condition("series", value)], [condition("name", value)]]),
    hashtag: as("tag"),
    owner: as("owner"),
    reviewer: as("reviewer"),
    cc: as("cc"),
    commentby: as("commenter"),
    attention: as("turn"),
    author: as("author"),
    message: as("message"),
    file: as("file"),
    path: as("file"),
    commit: (value) => (/^[0-9a-f]{4,40}$/i.test(value) ? [condition("commit", value)] : undefined),
    age,
    before: (value) => moment("before", value),
    until: (value) => moment("before", value),
    after: (value) => moment("after", value),
    since: (value) => moment("after", value),
    label,
    conflicts: (value, call) => conflicts(call, value),
  } satisfies Record<string, Operator>),
);

export async function operatorConditions(call: Call, operator: string, value: string): Promise<Condition[]> {
  const isPattern = value.startsWith("^");
  const conditions = isPattern || value.trim() === "" ? undefined : await OPERATORS.get(operator)?.(value, call);
  if (conditions) return [...conditions];
  const what = isPattern ? "a regular expression" : OPERATORS.has(operator) ? `${operator}:${value}` : `${operator}:`;
  throw call.gareth.refusal("invalid-request", `${what} is not supported in a query`, SUPPORTED_HINT);
}
