// Ties imported people to accounts. The accounts hold the links, and each review records those that concern it.
import type { Actor, PersonLink } from "../../schemas/index.ts";
import { OPERATOR, requireRight, type User } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { leftOut } from "../log.ts";
import { Refusal } from "../refusal.ts";
import { importedPeopleIn } from "../review/links.ts";
import type { Review } from "../review/review.ts";
import { actorOf } from "../site/accounts.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { listMetas, readReviewAt } from "../store/reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import { closest, plural } from "../text/wording.ts";

/** Read at once, or written in one transaction: few enough that other writers get their turn. */
const BATCH = 200;

/** Accounts, by the imported names that are linked to them. */
export type Links = Map<string, Actor>;

export interface ImportedPerson extends Actor {
  account?: string;
  /** The numbers of the reviews that name them, by project. */
  reviews: Map<string, number[]>;
  ownsOpen: number;
}

export interface LinkReport {
  people: { person: string; account?: string }[];
  /** How many have gained an event. */
  reviews: number;
}

export async function linksOf({ accounts }: Pick<Site, "accounts">): Promise<Links> {
  const profiles = await accounts.all();
  return new Map(profiles.flatMap((each) => (each.importedAs ?? []).map((name) => [name, actorOf(each)] as const)));
}

/** Gives a review the links that are in force for its people, unless it has them. */
export function recordLinks(tx: Transaction, review: Review, links: Links): boolean {
  const people: PersonLink[] = [...importedPeopleIn(review).keys()]
    .filter((person) => links.get(person)?.user !== review.links.get(person)?.user)
    .map((person) => ({ person, account: links.get(person) }));
  if (people.length === 0) return false;
  tx.isUnlimited = true;
  tx.append(review, { type: "linked", people });
  return true;
}

async function* reviewsOf({ name, repo }: Project): AsyncGenerator<Review> {
  const metas = [...(await listMetas(repo))];
  for (let at = 0; at < metas.length; at += BATCH) {
    const batch = metas
      .slice(at, at + BATCH)
      .map(([review, meta]) =>
        readReviewAt(repo, review, meta, { keep: false }).catch(leftOut("a review", { project: name, review })),
      );
    yield* (await Promise.all(batch)).filter((review) => !!review);
  }
}

/** Reads every review of the site, since a fork or a backport names imported people too. */
export async function importedPeople(site: Site): Promise<Map<string, ImportedPerson>> {
  const links = await linksOf(site);
  const people = new Map<string, ImportedPerson>();
  for (const name of await site.projectNames()) {
    const project = await site.findProject(name);
    for await (const review of project ? reviewsOf(project) : []) {
      for (const [user, said] of importedPeopleIn(review)) {
        const person = people.get(user) ?? { ...said, account: links.get(user)?.user, reviews: new Map(), ownsOpen: 0 };
        if (said.email || !person.name) Object.assign(person, said);
        if (!person.reviews.has(name)) person.reviews.set(name, []);
        person.reviews.get(name)!.push(review.number);
        if (review.state === "open" && review.events[0]!.actor.user === user) person.ownsOpen++;
        people.set(user, person);
      }
    }
  }
  return people;
}

/** Brings these people's reviews in line with the accounts, and so also finishes a run that was cut off. */
async function recordInReviews(site: Site, people: ImportedPerson[]): Promise<number> {
  let count = 0;
  for (const name of new Set(people.flatMap(({ reviews }) => [...reviews.keys()]))) {
    const numbers = [...new Set(people.flatMap(({ reviews }) => reviews.get(name) ?? []))];
    const project = await site.findProject(name);
    for (let at = 0; project && at < numbers.length; at += BATCH) {
      // Like an import, it is the operator's and quiet, which makes it no news to anyone.
      await project.store.transact(OPERATOR.actor, async (tx) => {
        tx.entry.quiet = true;
        const links = await linksOf(site);
        const reviews = await Promise.all(numbers.slice(at, at + BATCH).map((number) => tx.review(number)));
        count += reviews.filter((review) => recordLinks(tx, review, links)).length;
      });
    }
  }
  return count;
}

async function setLink(site: Site, by: User, person: ImportedPerson, account: string | undefined): Promise<void> {
  const change = (user: string, verb: string, edit: (names: string[]) => string[]): Promise<void> =>
    site.accounts.update(user, `${verb} an imported person, for ${by.actor.user}`, ({ importedAs = [] }) => {
      const names = edit(importedAs);
      return { importedAs: names.length > 0 ? names : undefined };
    });
  if (person.account === account) return;
  if (person.account) await change(person.account, "Unlink", (names) => names.filter((name) => name !== person.user));
  if (account) await change(account, "Link", (names) => [...names, person.user]);
  person.account = account;
}

async function report(site: Site, people: ImportedPerson[]): Promise<LinkReport> {
  const reviews = await recordInReviews(site, people);
  return { people: people.map(({ user, account }) => ({ person: user, account })), reviews };
}

/** Without `user`, the person's link ends. */
export async function linkPerson(site: Site, caller: User, name: string, user?: string): Promise<LinkReport> {
  requireRight(caller, "administer", SITE_PROJECT);
  const account = user === undefined ? undefined : await site.accounts.findByNameOrEmail(user);
  if (user !== undefined && !account)
    throw new Refusal("not-found", `the site has no user "${user}"`, "gareth user add creates one");
  const people = await importedPeople(site);
  const person = people.get(name);
  if (!person) {
    const meant = [...people.keys()].find((each) => each.endsWith(`:${name}`)) ?? closest(name, [...people.keys()]);
    const hint = meant ? `did you mean ${meant}?` : "gareth imported list names them all";
    throw new Refusal("not-found", `no review names an imported person "${name}"`, hint);
  }
  if (account && person.account && person.account !== account.user)
    throw new Refusal("already-exists", `${name} is linked to ${person.account}`, "unlink them first");
  await setLink(site, caller, person, account?.user);
  return report(site, [person]);
}

/** Links everyone who has no link yet to the account that has their address. */
export async function linkByEmail(site: Site, caller: User): Promise<LinkReport> {
  requireRight(caller, "administer", SITE_PROJECT);
  const people = [...(await importedPeople(site)).values()];
  const matches: [ImportedPerson, string][] = [];
  for (const person of people.filter(({ account, email }) => !account && email)) {
    const profile = await site.accounts.findByEmail(person.email);
    if (profile) matches.push([person, profile.user]);
  }
  for (const [person, user] of matches) await setLink(site, caller, person, user);
  return report(
    site,
    people.filter(({ account }) => account),
  );
}

export function linkSummary({ people, reviews }: LinkReport): string[] {
  const lines = people.map(({ person, account }) => `${person} is ${account ? `linked to ${account}` : "not linked"}.`);
  return [...lines, `This changed ${plural(reviews, "review")}.`];
}
