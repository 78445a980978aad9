// What a `silenced` event does to the events before it.
import type { Actor, Event, Stamp } from "../../schemas/index.ts";
import { HIDDEN_TEXT, type Review } from "./review.ts";

const HIDDEN_NAME = "hidden";

type EventOf<Type extends Event["type"]> = Extract<Event, { type: Type }>;
type Mask<E> = (event: E, review: Review) => Partial<E>;

const wordless = (): object => ({});
/** An open review's name is a ref, which only an edit moves. */
const nameIn = <T>({ state }: Review, name: T, hidden: T): T => (state === "open" ? name : hidden);

/** For each type of event, what takes the place of its writer's words. An edit gives way to what stood before it. */
const MASKS: { [Type in Event["type"]]: Mask<EventOf<Type>> } = {
  opened: ({ name }, review) => ({ title: HIDDEN_TEXT, description: "", name: nameIn(review, name, HIDDEN_NAME) }),
  edited: ({ name }, review) => ({
    title: undefined,
    description: undefined,
    series: undefined,
    squashMessage: undefined,
    name: nameIn(review, name, undefined),
  }),
  // Their threads ask for nothing, and their replies neither close nor reopen anyone's.
  commented: ({ replyTo }) => ({ body: HIDDEN_TEXT, suggestion: undefined, resolved: replyTo ? undefined : true }),
  corrected: () => ({ body: HIDDEN_TEXT, resolved: undefined }),
  revised: () => ({ message: undefined }),
  tagged: () => ({ added: undefined, removed: undefined }),
  abandoned: () => ({ reason: undefined }),
  restored: ({ name }, review) => ({ reason: undefined, name: nameIn(review, name, HIDDEN_NAME) }),
  released: () => ({ reason: HIDDEN_TEXT }),
  purged: wordless,
  retargeted: wordless,
  "backport-asked": wordless,
  "backport-cancelled": wordless,
  "backport-failed": wordless,
  backported: wordless,
  reverted: wordless,
  voted: wordless,
  "reviewers-changed": wordless,
  held: wordless,
  queued: wordless,
  awaited: wordless,
  staged: wordless,
  unstaged: wordless,
  landed: wordless,
  forked: wordless,
  split: wordless,
  combined: wordless,
  absorbed: wordless,
  carried: wordless,
  hidden: wordless,
  silenced: wordless,
  linked: wordless,
};

/** Whose words an event holds. A copied comment is its author's, whoever copied it. */
export function writerOf(stamped: Event | Stamp): string {
  const event = stamped as Event;
  return ((event.type === "commented" && event.origin?.author) || event.actor).user;
}

/** An event without what a user wrote in it, their real name and address included. */
export function withoutWordsOf(user: string, stamped: Event | Stamp, review: Review): Event | Stamp {
  const nameless = (actor: Actor): Actor => (actor.user === user ? { user, name: user, email: "" } : actor);
  const event = { ...stamped, actor: nameless(stamped.actor) } as Event;
  if (event.actor.user === user) event.proposal = undefined;
  if (event.type === "landed") event.acceptedBy = nameless(event.acceptedBy);
  if (event.type === "linked")
    event.people = event.people.map(({ person, account }) => ({ person, account: account && nameless(account) }));
  if (event.type === "commented" && event.origin)
    event.origin = { ...event.origin, author: nameless(event.origin.author) };
  if (writerOf(event) !== user || !Object.hasOwn(MASKS, event.type)) return event;
  return { ...event, ...(MASKS[event.type] as Mask<Event>)(event, review) } as Event;
}

/** Whoever took a hidden tag off has repeated its words. `review` is as the masked events before this one leave it. */
export function withoutAbsentTags(stamped: Event | Stamp, review: Review): Event | Stamp {
  const event = stamped as Event;
  if (event.type !== "tagged") return event;
  const present = new Set(event.commit ? review.commitTags[event.commit] : review.tags);
  return { ...event, removed: event.removed?.filter((tag) => present.has(tag)) };
}

/** Whether a user has done anything in a review since they were last silenced there. */
export function hasWordsOf(user: string, { events }: Review): boolean {
  const silenced = (events as Event[]).findLastIndex((event) => event.type === "silenced" && event.user === user);
  return events.slice(silenced + 1).some((event) => event.actor.user === user || writerOf(event) === user);
}

/** Tells whether an action on a review is one that is hidden, by who did it and when. */
export function silencedActions({ events }: Review): (action: Pick<Stamp, "actor" | "at">) => boolean {
  const until = new Map<string, number>();
  for (const event of events as Event[]) if (event.type === "silenced") until.set(event.user, Date.parse(event.at));
  return ({ actor, at }) => Date.parse(at) <= (until.get(actor.user) ?? -Infinity);
}

/** Tells whether an event is worth a line in an account of a review: it is neither spam nor its removal. */
export function newsworthyIn(review: Review): (event: Stamp) => boolean {
  const isSilenced = silencedActions(review);
  const removals = new Set(review.events.filter(({ type }) => type === "silenced").map(({ at }) => at));
  return (event) => !isSilenced(event) && !removals.has(event.at);
}
