import { localReview } from "../clone/clone.ts";
import { Outbox } from "../clone/outbox.ts";
import { plural } from "../text/wording.ts";
import { conversationLines, headingLines, type Line } from "../views/conversation.ts";
import { reviewView } from "../views/review.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { display, type ScreenFlags } from "./screen.ts";

export function show(args: ScreenFlags & { number: string }): Promise<void> {
  const number = ordinal(args.number, "a review");
  return inClone(async (clone) => {
    const review = await localReview(clone, number);
    const [view, conversation] = await Promise.all([
      reviewView(clone, review),
      args.json ? [] : conversationLines(clone.repo, review),
    ]);
    await display(args, view, () => {
      const statuses = Object.entries(view.statuses[view.revisions.at(-1)!.head] ?? {});
      const queued = new Outbox(clone).list().filter((each) => each.review === number).length;
      return [
        ...headingLines({ ...review, votes: view.votes }),
        ...(view.plan ? [[`Plan:      ${view.plan}`] as const] : []),
        ...statuses.map(([context, { state }]): Line => [`Status:    ${context} ${state}`]),
        ...view.warnings.map(({ message }): Line => [`Warning:   ${message}`]),
        ...view.blockers.map(({ message }): Line => [`Blocked:   ${message}`, "removed"]),
        ...(queued > 0 ? [[`Outbox:    ${plural(queued, "proposal")} of yours, not sent`] as const] : []),
        ...conversation,
      ];
    });
  });
}
