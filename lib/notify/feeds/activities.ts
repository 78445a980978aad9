import type { Actor, Event } from "../../../schemas/index.ts";
import { readCommits } from "../../git/commits.ts";
import { Lru } from "../../lru.ts";
import { placeOf, summaryOf, textOf } from "../../review/describe.ts";
import type { Review } from "../../review/review.ts";
import { newsworthyIn } from "../../review/silence.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { Entry } from "../../store/journal.ts";
import { isCodeRef } from "../../store/layout.ts";
import { projectPath, reviewPath } from "../../text/paths.ts";
import { listed, short } from "../../text/wording.ts";
import { actionLine, moveLine, movePath } from "../headlines.ts";
import { type Gain, gainOf, hasCommits } from "../entry-details.ts";

/** One action: on a review, or a push. Its ids are the same on the site and in every mirror. */
export interface Activity {
  id: string;
  at: string;
  actor: Actor;
  title: string;
  content(): string;
  path: string;
  /** A push has none. */
  events: Event[];
  /** The review, or the project that was pushed to. */
  object: { id: string; title: string; path: string };
}

const TEXT_LENGTH = 20_000;
const SHOWN_REFS = 10;

function contentOf(events: Event[]): string {
  const texts = events.map((event) => {
    const isComment = event.type === "commented";
    const lead = isComment ? event.anchor && `${placeOf(event.anchor)}:` : `${event.actor.name} ${summaryOf(event)}.`;
    return [lead, textOf(event).trim()].filter(Boolean).join("\n");
  });
  return texts.join("\n\n").slice(0, TEXT_LENGTH);
}

/** Oldest first. */
export function activitiesOf(project: string, review: Review): Activity[] {
  const actions: { index: number; events: [Event, ...Event[]] }[] = [];
  const isNewsworthy = newsworthyIn(review);
  for (const [offset, event] of (review.events as Event[]).entries()) {
    if (!isNewsworthy(event)) continue;
    const last = actions.at(-1)?.events;
    if (last?.[0].at === event.at && last[0].actor.user === event.actor.user) last.push(event);
    else actions.push({ index: offset + 1, events: [event] });
  }
  const path = reviewPath(project, review.number);
  const object = { id: `urn:gareth:review:${review.id}`, title: review.title, path };
  return actions.map(({ index, events }) => ({
    id: `${object.id}:${index}`,
    at: events[0].at,
    actor: events[0].actor,
    path,
    events,
    object,
    title: `${project} #${review.number} ${review.title}: ${actionLine(events)}`,
    content: () => contentOf(events),
  }));
}

const gains = new Lru<Gain>(2000);

export async function pushActivity(project: ReadableProject, { oid, at, actor, refs }: Entry): Promise<Activity> {
  const { name, repo } = project;
  const changes = refs.filter(({ ref }) => isCodeRef(ref));
  const moves: Gain[] = [];
  const texts: string[] = [];
  for (const change of changes.slice(0, SHOWN_REFS)) {
    const move = await gains.remember(`${oid} ${change.ref}`, () => gainOf(project, change));
    const commits = (await hasCommits(repo, ...move.commits)) ? await readCommits(repo, move.commits) : [];
    const log = commits.map((commit) => `  ${short(commit.oid)} ${commit.subject}`);
    moves.push(move);
    texts.push([`${actor.name} ${moveLine(move)}.`, ...log].join("\n"));
  }
  if (changes.length > SHOWN_REFS) texts.push(`… and ${changes.length - SHOWN_REFS} more.`);
  return {
    id: `urn:gareth:entry:${oid}`,
    at,
    actor,
    events: [],
    path: movePath(name, moves[0]!),
    title: `${name}: ${actor.user} ${listed(moves.map(moveLine), 3)}`,
    content: () => texts.join("\n\n").slice(0, TEXT_LENGTH),
    object: { id: `urn:gareth:project:${encodeURIComponent(name)}`, title: name, path: projectPath(name) },
  };
}
