import type { Inclusion } from "../../schemas/index.ts";
import { localReview } from "../clone/clone.ts";
import { Outbox } from "../clone/outbox.ts";
import { countedFindings } from "../text/findings.ts";
import { listed, plural } from "../text/wording.ts";
import { conversationLines, headingLines, type Line } from "../views/conversation.ts";
import { inclusionsOf } from "../views/included.ts";
import { reviewView } from "../views/review.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { display, type ScreenFlags } from "./screen.ts";

function holderLines(label: string, kind: Inclusion["kind"], items: Inclusion[] = []): Line[] {
  const names = items
    .filter((each) => each.kind === kind)
    .map(({ name, how }) => (how === "landed" ? name : `${name} (${how})`));
  return names.length > 0 ? [[label.padEnd(11) + listed(names, 10)]] : [];
}

export function show(args: ScreenFlags & { number: string }): Promise<void> {
  const number = ordinal(args.number, "a review");
  return inClone(async (clone) => {
    const review = await localReview(clone, number);
    const [view, conversation, included] = await Promise.all([
      reviewView(clone, review),
      args.json ? [] : conversationLines(clone.repo, review),
      review.landing && inclusionsOf(clone, review),
    ]);
    await display(args, { ...view, included: included?.items }, () => {
      const statuses = Object.entries(view.statuses[view.revisions.at(-1)!.head] ?? {});
      const queued = new Outbox(clone).list().filter((each) => each.review === number).length;
      return [
        ...headingLines({ ...review, votes: view.votes }),
        ...(view.plan ? [[`Plan:      ${view.plan}`] as const] : []),
        ...holderLines("Branches:", "branch", included?.items),
        ...holderLines("In tags:", "tag", included?.items),
        ...statuses.map(([context, { state, findings }]): Line => [
          `Status:    ${context} ${state}${findings ? `, with ${countedFindings(findings)}` : ""}`,
        ]),
        ...view.warnings.map(({ message }): Line => [`Warning:   ${message}`]),
        ...view.blockers.map(({ message }): Line => [`Blocked:   ${message}`, "removed"]),
        ...(queued > 0 ? [[`Outbox:    ${plural(queued, "proposal")} of yours, not sent`] as const] : []),
        ...conversation,
      ];
    });
  });
}
