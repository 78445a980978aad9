import type { ReviewSummary } from "../../../schemas/index.ts";
import { requireUser } from "../../access/caller.ts";
import { Refusal } from "../../refusal.ts";
import { latest, type Review } from "../../review/review.ts";
import type { ReadableProject } from "../../site/project.ts";
import { headRef, metaRef, revisionRef } from "../../store/layout.ts";
import { readReview } from "../../store/reviews.ts";
import { gitPath } from "../../text/paths.ts";
import { printable } from "../../text/wording.ts";
import { reviewSummary } from "../../views/review.ts";
import { lastUsed, noteUse } from "./last-used.ts";
import { type Exchange, type Route, route } from "../http/route.ts";

export const COMMIT_MSG_HOOK = `#!/bin/sh
# Gives a commit message a Change-Id. Gareth needs none, but git-review asks for this hook.
# To turn it off: git config gerrit.createChangeId false

test "$(git config --bool gerrit.createChangeId)" = false && exit 0
text=$(sed '/^. -* >8 -*$/,$d' "$1" | git stripspace --strip-comments)
case $text in "" | fixup!* | squash!* | amend!*) exit 0 ;; esac
id=$({ git var GIT_COMMITTER_IDENT; git rev-parse -q --verify HEAD; git write-tree; cat "$1"; } | git hash-object --stdin)
exec git interpret-trailers --in-place --no-divider --where end --if-exists doNothing --if-missing add \\
  --trailer "Change-Id: I$id" "$1"
`;

export const MOST_CHANGES = 1000;
const STATES = { open: "open", new: "open", merged: "merged", abandoned: "abandoned" } as const;

interface Query {
  number?: number;
  project?: string;
  state?: "open" | "merged" | "abandoned";
}

export function parseQuery(text: string): Query {
  const query: Query = {};
  // git-review does not quote a project's name, so it runs up to the next operator.
  for (const term of text.trim().split(/\s+(?=[a-z]+:)/)) {
    const [, operator = "change", value = ""] = /^(?:([a-z]+):)?"?(.*?)"?$/s.exec(term)!;
    if (operator === "change" && /^[1-9]\d{0,8}$/.test(value)) query.number = Number(value);
    else if (operator === "project") query.project = value.replace(/(\.git)?\/*$/, "");
    else if (["status", "is"].includes(operator) && Object.hasOwn(STATES, value))
      query.state = STATES[value as keyof typeof STATES];
    else
      throw new Refusal(
        "invalid-request",
        `"${term}" is not a query that is understood here`,
        "use a review's number, project: or status:",
      );
  }
  return query;
}

function changeInfo(project: ReadableProject, review: ReviewSummary): Record<string, unknown> {
  const time = (at: string): string => `${at.slice(0, 19).replace("T", " ")}.000000000`;
  return {
    id: `${encodeURIComponent(project.name)}~${review.number}`,
    project: project.name,
    branch: review.target,
    topic: review.name,
    hashtags: review.tags,
    subject: printable(review.title),
    status: review.state === "open" ? "NEW" : review.state === "merged" ? "MERGED" : "ABANDONED",
    created: time(review.createdAt),
    updated: time(review.updatedAt),
    work_in_progress: review.wip,
    _number: review.number,
    owner: { name: review.owner, username: review.owner },
  };
}

/** The latest revision alone goes by the review's id, so a number taken for another project's fetches nothing wrong. */
function withRevisions(exchange: Exchange, project: ReadableProject, review: Review): Record<string, unknown> {
  const all = /[?&]o=ALL_REVISIONS\b/.test(exchange.request.url);
  const url = exchange.origin + gitPath(project.name);
  const revisions = (all ? review.revisions : [latest(review)]).map(({ number, head }) => {
    const ref = all ? revisionRef(review.number, number) : headRef(review.id);
    return [head, { _number: number, ref, fetch: { http: { url, ref } } }];
  });
  const current = { current_revision: latest(review).head, revisions: Object.fromEntries(revisions) as unknown };
  return { ...changeInfo(project, reviewSummary(review)), ...current };
}

/** Numbers are counted in each project, so several may have one: the last used wins, or else the last changed. */
async function byNumber(
  exchange: Exchange,
  projects: ReadableProject[],
  { number = 0, state }: Query,
): Promise<unknown[]> {
  const holders = projects.filter(({ repo }) => repo.refs.read(metaRef(number)));
  const listed = holders.filter(({ name }) => name === lastUsed(exchange.caller, exchange.request.ip));
  const found = await Promise.all(
    (listed.length > 0 ? listed : holders).map(async (project) => ({
      project,
      review: await readReview(project.repo, number),
    })),
  );
  // A visitor is asked to sign in alike for a review that is private and for one that does not exist.
  if (found.length === 0 && exchange.host.site) requireUser(exchange.caller);
  return found
    .filter(({ review }) => !state || review.state === state)
    .sort((a, b) => b.review.updatedAt.localeCompare(a.review.updatedAt))
    .map(({ project, review }) => withRevisions(exchange, project, review));
}

async function changes(exchange: Exchange): Promise<string> {
  const { host, caller } = exchange;
  const query = parseQuery(exchange.text("q") ?? "status:open");
  const visible = await host.projects(caller);
  const prefix = exchange.param("project").replace(/\.git$/, "");
  const asked = query.project && ((await host.renamedTo?.(query.project, caller)) ?? query.project);
  const name = asked ?? visible.find((project) => project.name === prefix)?.name;
  const projects = visible.filter((project) => (name ? project.name === name : project.name.startsWith(prefix)));
  if (projects.length === 0 && host.site) requireUser(caller);
  const items = query.number ? await byNumber(exchange, projects, query) : [];
  for (const project of query.number ? [] : projects) {
    if (name) noteUse(name, caller, exchange.request.ip);
    const limit = MOST_CHANGES - items.length;
    const page = limit > 0 ? await host.index.list(project, { state: query.state, limit, patience: 0 }) : { items: [] };
    items.push(...page.items.map((review) => changeInfo(project, review)));
  }
  void exchange.reply.type("application/json; charset=utf-8");
  return `)]}'\n${JSON.stringify(items)}\n`;
}

/** The part of Gerrit's HTTP interface that git-review uses. */
export const GERRIT_ROUTES: Route[] = [
  route("GET", "/tools/hooks/commit-msg", "none", async ({ reply }) => {
    void reply.type("text/plain; charset=utf-8");
    return COMMIT_MSG_HOOK;
  }),
  route("GET", "/changes/", "none", changes),
  route("GET", "/git/:project/changes/", "none", changes),
];
