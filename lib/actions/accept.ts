import { withOpenDependencies } from "../landing/dependencies.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, doCommand, latest, requireOpen, type Review } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import { listed } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { buildCandidate, land, requireAcceptable } from "./land.ts";
import { requireAccept, requireSteward } from "./rights.ts";
import { splitUnchecked } from "./split.ts";

export interface AcceptOptions {
  withDependencies?: boolean;
  /** Accept the commits up to this one, which become a review of their own. */
  upTo?: string;
}

async function hold(action: Action, reviews: Review[]): Promise<void> {
  const review = reviews.at(-1)!;
  // A conflict is refused now, rather than found when the review's turn comes.
  await buildCandidate(action, reviews);
  const revisions = reviews.map((each) => ({ review: each.number, revision: latest(each).number }));
  action.tx.append(review, { type: "held", revisions, seq: action.tx.seq });
  action.messages.push(`review ${review.number} is accepted, and lands when its required checks pass`);
}

/** Lands a review, or holds it for the required checks. With its dependencies, all land or none does. */
export async function accept(
  action: Action,
  whole: Review,
  { withDependencies, upTo }: AcceptOptions = {},
): Promise<void> {
  const { tx } = action;
  requireOpen(whole);
  await requireAccept(action, whole);
  if (whole.hold)
    throw new Refusal(
      "nothing-new",
      `review ${whole.number} is accepted already, and waits for checks`,
      doCommand(whole, "-o release"),
    );
  const cut = upTo === undefined ? latest(whole).head : commitOf(whole, latest(whole), upTo);
  const review = cut === latest(whole).head ? whole : (await splitUnchecked(action, whole, [cut]))[0]!;
  const reviews = await withOpenDependencies(tx, review);
  if (reviews.length > 1 && !withDependencies) {
    const open = reviews.slice(0, -1).map(({ number, title }) => `review ${number} (${title})`);
    throw new Refusal(
      "blocked",
      `review ${whole.number} depends on the open ${listed(open)}`,
      `to land them all: ${doCommand(whole, "-o accept -o with-dependencies")}`,
    );
  }
  await requireAcceptable(action, reviews);
  const targets = new Set(reviews.map(({ target }) => target));
  for (const target of targets) {
    const group = reviews.filter((each) => each.target === target);
    if (!(await settingsFor(tx, targetRef(target))).checks?.required?.length)
      await land(action, target, await buildCandidate(action, group));
    else if (targets.size === 1) await hold(action, group);
    else
      throw new Refusal(
        "blocked",
        `${target} has required checks, so it cannot land in one step with another branch`,
        "accept the dependencies first",
      );
  }
}

/** Takes back a held accept. */
export function release(action: Action, review: Review): void {
  if (review.hold?.by.user !== action.caller.actor.user) requireSteward(action, review, "release");
  if (!review.hold) throw new Refusal("nothing-new", `review ${review.number} has no held accept`);
  action.tx.append(review, { type: "released", reason: `${action.caller.actor.user} took the accept back` });
}
