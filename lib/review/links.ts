// What a `linked` event does to the other events: people from another system act as their accounts here.
import type { Actor, Event, PushedCommits, Stamp } from "../../schemas/index.ts";
import type { Review } from "./review.ts";

const IMPORTED_SYSTEMS = ["gerrit", "git-appraise"] as const;

const isImportedName = (user: string): boolean => IMPORTED_SYSTEMS.some((system) => user.startsWith(`${system}:`));

/** An event with everyone in it replaced. Where it has only a user name, so has what `replace` is given. */
function withPeople(stamped: Event | Stamp, replace: (person: Actor) => Actor): Event {
  const event = { ...stamped, actor: replace(stamped.actor) } as Event;
  const named = (user: string): string => replace({ user, name: "", email: "" }).user;
  const pushed = (all?: PushedCommits[]): PushedCommits[] | undefined =>
    all?.map(({ user, commits }) => ({ user: named(user), commits }));
  if (event.type === "revised") return { ...event, pushers: pushed(event.pushers), dropped: pushed(event.dropped) };
  if (event.type === "landed") return { ...event, acceptedBy: replace(event.acceptedBy) };
  if (event.type === "commented" && event.origin)
    return { ...event, origin: { ...event.origin, author: replace(event.origin.author) } };
  if (event.type !== "reviewers-changed") return event;
  const { reviewers, cc, removed } = event;
  return { ...event, reviewers: reviewers?.map(named), cc: cc?.map(named), removed: removed?.map(named) };
}

/** An event as it counts. The stored one keeps its names, so that a wrong link can be taken back. */
export function asLinked({ links }: Pick<Review, "links">, event: Event | Stamp): Event {
  return links.size === 0 ? (event as Event) : withPeople(event, (person) => links.get(person.user) ?? person);
}

export const linkedEvents = (review: Review): Event[] =>
  review.links.size === 0 ? (review.events as Event[]) : review.events.map((event) => asLinked(review, event));

/** The links that events leave in force. */
export function linksIn(events: (Event | Stamp)[]): Map<string, Actor> {
  const links = new Map<string, Actor>();
  for (const { person, account } of (events as Event[]).flatMap((each) =>
    each.type === "linked" ? each.people : [],
  )) {
    if (account && isImportedName(person)) links.set(person, account);
    else links.delete(person);
  }
  return links;
}

/** The imported people whom a review's events name, with the most that they say of each. */
export function importedPeopleIn({ events }: Review): Map<string, Actor> {
  const people = new Map<string, Actor>();
  const note = (person: Actor): Actor => {
    const isBetter = person.email !== "" || !people.get(person.user)?.name;
    if (isImportedName(person.user) && isBetter) people.set(person.user, person);
    return person;
  };
  for (const event of events) withPeople(event, note);
  return people;
}
