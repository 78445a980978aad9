import { localReview } from "../clone/clone.ts";
import { diffLines } from "../clone/diff-text.ts";
import { searchReviews } from "../clone/search.ts";
import { checkOut } from "../git/terminal.ts";
import { revisionOf } from "../review/review.ts";
import { oneLine, short } from "../text/wording.ts";
import type { Line } from "../views/conversation.ts";
import { reviewDiff } from "../views/diff.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { printData, UsageError, warnOfDamage } from "./output.ts";
import { progressMeter } from "./progress.ts";
import { display, type ScreenFlags } from "./screen.ts";

const MATCHES_SHOWN = 5;

interface DiffFlags extends ScreenFlags {
  number: string;
  revisions?: string[];
  from?: string;
  to?: string;
  commit?: string;
  path?: string;
  ignoreAllSpace?: boolean;
}

export function diff(args: DiffFlags): Promise<void> {
  const typed = (args.revisions ?? []).flatMap((word) => word.split(".."));
  if (typed.length > 2) throw new UsageError("give one revision, or two to compare");
  const [from, to] = [args.from ?? typed.at(-2), args.to ?? (typed.at(-1) || undefined)].map((text) =>
    ordinal(text, "a revision"),
  );
  return inClone(async (clone) => {
    const view = await reviewDiff(clone.repo, await localReview(clone, ordinal(args.number, "a review")), {
      from,
      to,
      commit: args.commit,
      path: args.path,
      whitespace: args.ignoreAllSpace ? "ignore-all" : "show",
      fold: { file: Infinity, total: Infinity },
    });
    await display(args, view, () => diffLines(view));
  });
}

export function checkout(args: { number: string; revision?: string; branch?: string; json?: boolean }): Promise<void> {
  return inClone(async (clone) => {
    const review = await localReview(clone, ordinal(args.number, "a review"));
    const { number: revision, head } = revisionOf(review, ordinal(args.revision, "a revision"));
    await checkOut(head, args.branch);
    const text = `${args.branch ?? "HEAD"} is now at ${short(head)}, revision ${revision} of review ${review.number}: ${review.title}`;
    printData(args, { review: review.number, revision, head, branch: args.branch ?? null }, text);
  });
}

export function search(args: ScreenFlags & { terms: string[]; state?: string }): Promise<void> {
  return inClone(async ({ repo }) => {
    const { items: all, damaged } = await searchReviews(repo, args.terms, progressMeter("Reading reviews"));
    const items = all.filter(({ state }) => ["all", state].includes(args.state ?? "all"));
    await display(args, { items, next: null, damaged: damaged.length > 0 ? damaged : undefined }, () =>
      items.flatMap(({ number, state, title, matches }): Line[] => [
        [`${number}  ${state}  ${oneLine(title)}`, "heading"],
        ...matches
          .slice(0, MATCHES_SHOWN)
          .map(({ where, text }): Line => [`    ${oneLine(where)}: ${text.slice(0, 300)}`]),
      ]),
    );
    warnOfDamage(damaged);
  });
}
