import type { Actor, Right } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Policy } from "./policy.ts";

/** Whoever is on the other end, with their rights. Every way in asks this and nothing else. */
export interface Caller {
  /** Null for a visitor who is not signed in. */
  actor: Actor | null;
  may(right: Right, project: string, ref?: string): boolean;
  /** Every way in which a rule can name the caller. */
  subjects?: Set<string>;
  /** Present when a token holds `may` to less than its user's rights. */
  limited?: { scopes: Set<string>; user: User; reaches(scope: string, project: string): boolean };
  /** The scopes that the caller's token was given, also where a route lifts `limited`. What the caller sets up keeps them. */
  tokenScopes?: string[];
}

export interface User extends Caller {
  actor: Actor;
}

/** The person at the site's own command line, who can change its files anyway. */
export const OPERATOR: User = { actor: { user: "gareth:operator", name: "Site operator", email: "" }, may: () => true };

/** Anyone who reads a clone or a mirror: all of it, and nothing more. */
export const READER: Caller = { actor: null, may: (right) => right === "view" };

/** `groups` are those that a plugin has found the user to be in. */
export function callerOf<A extends Actor | null>(policy: Policy, actor: A, groups?: string[]): Caller & { actor: A } {
  return callerKnownAs(policy, actor, policy.subjectsOf(actor?.user ?? null, groups));
}

export function callerKnownAs<A extends Actor | null>(
  policy: Policy,
  actor: A,
  subjects: Set<string>,
): Caller & { actor: A } {
  const given = (right: Right, project: string, ref?: string): boolean =>
    !!policy.ruleFor(subjects, right, project, ref);
  return {
    actor,
    subjects,
    may: (right, project, ref) =>
      (actor !== null || right === "view") &&
      given(right, project, ref) &&
      (right === "create-project" || given("view", project)),
  };
}

export function noSuchProject(name: string): Refusal {
  return new Refusal(
    "not-found",
    `there is no project "${name}"`,
    "check the name, or sign in as someone who may view it",
  );
}

export function requireUser(caller: Caller): asserts caller is User {
  if (!caller.actor)
    throw new Refusal(
      "unauthenticated",
      "this needs you to sign in",
      "send a token as the password, or as Authorization: Bearer",
    );
}

export function requireRight(caller: Caller, right: Right, project: string, ref?: string, hint?: string): void {
  if (caller.may(right, project, ref)) return;
  if (right !== "create-project" && !caller.may("view", project)) throw noSuchProject(project);
  requireUser(caller);
  if (caller.limited?.user.may(right, project, ref)) {
    throw new Refusal(
      "forbidden",
      `the token's scopes do not cover the right "${right}" on ${project}`,
      "use a token with a wider scope",
    );
  }
  const where = ref ? `${ref.replace(/^refs\/heads\//, "")} in ${project}` : project;
  const cause = `${caller.actor.user} does not have the right "${right}" on ${where}`;
  throw new Refusal("forbidden", cause, hint ?? "an administrator can give it in access.yaml of the site project");
}
