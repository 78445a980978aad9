import type { User } from "../../access/caller.ts";
import { isWithinScope } from "../../access/scopes.ts";
import { findIndexed } from "../../index/search-reviews.ts";
import { projectsOf } from "../../index/search.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { peopleOf } from "../../review/review.ts";
import { actorOf } from "../../site/accounts.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { CallerView, ProjectHandle } from "../../site/protocols.ts";
import { metaRef } from "../../store/layout.ts";
import { lastUsed, noteUse } from "../git/last-used.ts";
import { searchContextOf } from "../search/context.ts";
import { followJournals, type Visit } from "./follow.ts";
import { projectHandle } from "./project-handle.ts";

export function callerView(visit: Visit): CallerView {
  const { host, caller, origin, address } = visit;
  const handleOf = (project: ReadableProject): ProjectHandle => projectHandle(host, caller, project, origin);
  return {
    actor: caller.actor,
    hasScope: (scope) => !!caller.actor && isWithinScope(caller as User, scope),
    origin,
    sshPort: host.site?.sshPort,
    projects: async () => (await host.projects(caller)).map(handleOf),
    project: async (name) => handleOf(await host.project(name, caller)),
    withNumber: async (number) =>
      (await host.projects(caller)).filter(({ repo }) => repo.refs.read(metaRef(number))).map(handleOf),
    lastUsed: () => lastUsed(caller, address),
    noteUse: (project) => noteUse(project, caller, address),
    search: async (conditions, limit) => {
      const context = await searchContextOf({ host, caller });
      const patience = LIMITS.apiTriageSeconds * 1000;
      const isWhole = await host.index.settle(projectsOf(context, conditions), patience);
      const { items, indexing } = await findIndexed(context, conditions, { limit, patience });
      // A program would take a part of the answer for all of it. A project that cannot be read is left out, though.
      if (indexing || (!isWhole && host.index.isRebuilding()))
        throw new Refusal("busy", "the index of reviews is being built", "try again");
      const projects = new Map(context.projects.map((project) => [project.name, project]));
      return items.map(({ project, number }) => ({ project: handleOf(projects.get(project)!), number }));
    },
    person: async (review, user) => {
      const known = peopleOf(review).get(user);
      // As on the pages, a visitor learns only what the record says.
      const profile = !known && caller.actor ? await host.site?.accounts.find(user) : undefined;
      return known ?? { ...(profile ? actorOf(profile) : { user, name: user }), email: "" };
    },
    follow: (until) => followJournals(visit, until),
  };
}
