import type { Blocker } from "../../schemas/index.ts";
import { basesOf, doCommand, latest, type Review, revisionOf } from "../review/review.ts";
import type { RecordView } from "../store/transaction.ts";
import { shellWord } from "../text/wording.ts";

/** A review, or the one that it was combined into. */
export async function continuation(record: RecordView, number: number): Promise<Review> {
  const review = await record.review(number);
  return review.combinedInto ? continuation(record, review.combinedInto) : review;
}

export async function directDependencies(record: RecordView, review: Review): Promise<Review[]> {
  const found = await Promise.all(review.dependsOn.map((number) => continuation(record, number)));
  return found.filter(
    ({ number }, at) => number !== review.number && found.findIndex((each) => each.number === number) === at,
  );
}

/** The open reviews that a review needs, however indirectly, each after its own, and then the review itself. */
export async function withOpenDependencies(record: RecordView, review: Review): Promise<Review[]> {
  const order: Review[] = [];
  const seen = new Set<number>();
  const visit = async (each: Review): Promise<void> => {
    seen.add(each.number);
    for (const needed of await directDependencies(record, each))
      if (needed.state === "open" && !seen.has(needed.number)) await visit(needed);
    order.push(each);
  };
  await visit(review);
  return order;
}

function leftBehind(review: Review, below: Review): Blocker {
  const follow = doCommand(review, `-o ${shellWord(`target=${below.target}`)}`);
  return {
    code: "outdated-dependency",
    message: `review ${review.number} rests on review ${below.number}, which has moved to ${below.target}`,
    hint: `follow it: ${follow}; or go on without its commits: ${doCommand(review, "-o rebase")}`,
    review: below.number,
  };
}

/** What is wrong with the reviews that one depends on, other than that they are still open. */
export async function dependencyBlockers(record: RecordView, review: Review): Promise<Blocker[]> {
  const blockers: Blocker[] = [];
  for (const needed of await directDependencies(record, review)) {
    if (needed.state !== "abandoned") continue;
    const hint = review.declared.includes(needed.number)
      ? doCommand(review, `-o no-depends=${needed.number}`)
      : `restore it, or go on without its commits: ${doCommand(review, "-o rebase")}`;
    blockers.push({
      code: "abandoned-dependency",
      message: `review ${review.number} depends on review ${needed.number}, which is abandoned`,
      hint,
      review: needed.number,
    });
  }
  for (const below of latest(review).restsOn) {
    const needed = await continuation(record, below.review);
    if (needed.state !== "open" || needed.number === review.number) continue;
    if (needed.target !== review.target) {
      blockers.push(leftBehind(review, needed));
      continue;
    }
    const used = revisionOf(await record.review(below.review), below.revision).commits.filter((oid) =>
      basesOf(latest(review)).includes(oid),
    );
    // After a split, the commit may live on in a part below.
    const stack = used.every((oid) => latest(needed).commits.includes(oid))
      ? [needed]
      : await withOpenDependencies(record, needed);
    if (used.every((oid) => stack.some((each) => latest(each).commits.includes(oid)))) continue;
    const old = `revision ${below.revision} of review ${below.review}`;
    const message = `review ${review.number} rests on ${old}, which has moved to revision ${latest(needed).number}`;
    blockers.push({
      code: "outdated-dependency",
      message,
      hint: doCommand(review, "-o rebase"),
      review: needed.number,
    });
  }
  return blockers;
}
