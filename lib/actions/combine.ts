import { Refusal } from "../refusal.ts";
import { basesOf, doCommand, latest, requireOpen, type Review } from "../review/review.ts";
import type { Action } from "./action.ts";
import { carryBackports, carryPeople, carryThreads } from "./carry.ts";
import { bothDeclared, declare, requireNoCycle } from "./depends.ts";
import { permit } from "./permissions.ts";
import { contentOf, currentChange, revise } from "./revise.ts";
import { ownersBelow } from "./split.ts";

const restsOn = (upper: Review, lower: Review): boolean =>
  upper.target === lower.target && basesOf(latest(upper)).includes(latest(lower).head);

/** Takes in the review that this one rests on, or that rests on it. The other one then redirects here. */
export async function combine(action: Action, review: Review, number: number): Promise<void> {
  const { tx } = action;
  const other = await tx.review(number);
  for (const each of [review, other]) {
    requireOpen(each);
    await permit(action, "combine", each);
  }
  const [lower, upper] = restsOn(review, other) ? [other, review] : [review, other];
  if (!restsOn(upper, lower)) {
    const hint = review.dependsOn.includes(number)
      ? `rebase first: ${doCommand(review, "-o rebase")}`
      : "push one on top of the other first";
    throw new Refusal(
      "invalid-proposal",
      `neither of review ${review.number} and review ${number} rests on the latest revision of the other`,
      hint,
    );
  }
  const owners = new Map([...(await ownersBelow(action, lower)), ...(await ownersBelow(action, upper))]);
  const changes = [await currentChange(action, lower), await currentChange(action, upper)];
  const content = await contentOf(
    tx.repo,
    changes.flatMap(({ commits }) => commits),
    (oid) => owners.get(oid),
  );
  const absorbing = tx.append(review, { type: "absorbed", review: number });
  const combined = await revise(action, absorbing, {
    ...content,
    kind: "change",
    message: `Combined with review ${number}.`,
  });
  const { declared, elsewhere } = bothDeclared(combined, other);
  declare(action, combined, {
    declared: declared.filter((each) => each !== review.number && each !== number),
    elsewhere,
  });
  // The other review's page will redirect here, so its remarks come along too.
  carryThreads(action, other, combined, () => true);
  carryPeople(action, other, combined);
  carryBackports(action, other, combined);
  tx.append(other, { type: "combined", into: review.number });
  await requireNoCycle(action, review.number);
  action.messages.push(`review ${number} is now part of review ${review.number}`);
}
