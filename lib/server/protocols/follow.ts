import { setTimeout as sleep } from "node:timers/promises";
import type { Caller } from "../../access/caller.ts";
import { leftOut } from "../../log.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { News } from "../../site/protocols.ts";
import { entriesAfter, type Entry, lastEntry, readEntry } from "../../store/journal.ts";
import { CI_NOTES_REF, isCodeRef } from "../../store/layout.ts";
import { readStatuses } from "../../store/notes.ts";
import { readReview } from "../../store/reviews.ts";
import { isHistory } from "../../views/events.ts";
import { testedIn } from "../../views/tested.ts";
import type { Host } from "../hosts/host.ts";
import { projectHandle } from "./project-handle.ts";

export interface Visit {
  host: Host;
  caller: Caller;
  /** Who the caller is by now. It refuses once their credentials have ended. */
  callerNow(): Promise<Caller>;
  origin: string;
  address?: string;
}

/** Lets the push that moved a journal be answered before listeners start their work. */
const AFTER_WRITER_MS = 50;

async function statusesOf(project: ReadableProject, entry: Entry): Promise<News["statuses"]> {
  const notes = entry.refs.find(({ ref }) => ref === CI_NOTES_REF);
  const found: News["statuses"] = [];
  for (const commit of await testedIn(project, entry)) {
    const at = (side: "old" | "new"): ReturnType<typeof readStatuses> =>
      readStatuses({ repo: project.repo, ref: () => notes![side] }, commit);
    const earlier = new Map(Object.entries(await at("old")));
    for (const [context, now] of Object.entries(await at("new")))
      if (earlier.get(context)?.at !== now.at) found.push({ commit, context, before: earlier.get(context), now });
  }
  return found;
}

async function newsOf(project: ReadableProject, entry: Entry): Promise<Omit<News, "project">> {
  const reviews: News["reviews"] = [];
  for (const { number, first, last } of entry.reviews ?? []) {
    // As it is now, without what has been hidden or purged since.
    const review = await readReview(project.repo, number);
    if (!review.hidden) reviews.push({ review, from: first - 1, to: last });
  }
  const refs = entry.refs.filter(({ ref }) => isCodeRef(ref));
  return { at: entry.at, actor: entry.actor, reviews, refs, statuses: await statusesOf(project, entry) };
}

/** The last entry that is no news: one from before the listener came, or the one that gave the project its name. */
async function startOf({ repo }: ReadableProject, tip: Entry, since: string): Promise<number> {
  let entry = tip;
  while (entry.at >= since && !entry.project && entry.parent) entry = await readEntry(repo, entry.parent);
  return entry.seq;
}

/** A listener costs one number for each project that has moved, however far it is behind. */
export async function* followJournals(visit: Visit, until: AbortSignal): AsyncGenerator<News> {
  const { host, origin } = visit;
  const since = new Date().toISOString();
  const cursors = new Map<ReadableProject, number>();
  const moved = new Set<ReadableProject>();
  let wake = (): void => undefined;
  const note = (project: ReadableProject): void => {
    moved.add(project);
    wake();
  };
  host.journals.on("moved", note);
  until.addEventListener("abort", () => wake());
  try {
    while (!until.aborted) {
      if (moved.size === 0) await new Promise<void>((resolve) => (wake = resolve));
      await sleep(AFTER_WRITER_MS);
      for (const project of [...moved]) {
        moved.delete(project);
        const skip = leftOut("news of a project", { project: project.name });
        const tip = await lastEntry(project.repo).catch(skip);
        if (!tip) continue;
        const start = cursors.get(project) ?? (await startOf(project, tip, since));
        cursors.set(project, tip.seq);
        for await (const entries of entriesAfter(project.repo, start, tip)) {
          for (const entry of entries) {
            if (until.aborted) return;
            const caller = await visit.callerNow();
            if (isHistory(entry) || !caller.may("view", project.name)) continue;
            const news = await newsOf(project, entry).catch(skip);
            if (news) yield { ...news, project: projectHandle(host, caller, project, origin) };
          }
        }
      }
    }
  } finally {
    host.journals.off("moved", note);
  }
}
