import type { Event } from "../../schemas/index.ts";
import type { Review } from "./review.ts";

/** Who is expected to act once an event has been applied. `review.turn` still holds the answer from before it. */
export function turnAfter(review: Review, event: Event): string[] {
  const owner = review.owner.user;
  if (review.state !== "open" || review.hold) return [];
  if (review.wip) return [owner];
  const actor = event.actor.user;
  const waiting = review.turn.filter((user) => user === owner || review.reviewers.includes(user));
  const pass = (to: string[]): string[] => [...new Set([...waiting, ...to])].filter((user) => user !== actor);
  switch (event.type) {
    case "revised":
      if (event.kind === "rebase") return pass([]);
      return actor === owner ? review.reviewers : pass([owner, ...review.reviewers]);
    case "restored":
      return review.reviewers;
    case "edited":
      return event.wip === false ? review.reviewers : waiting;
    case "reviewers-changed":
      return [...new Set([...waiting, ...(event.reviewers ?? [])])];
    case "commented": {
      if (event.origin) return waiting;
      if (actor !== owner) return pass([owner]);
      const answered = review.comments.get(event.replyTo ?? "")?.author.user;
      return pass(review.reviewers.filter((user) => answered === undefined || user === answered));
    }
    case "voted":
      return actor === owner ? waiting : pass([owner]);
    case "released":
      return [owner];
    case "opened":
    case "tagged":
    case "abandoned":
    case "held":
    case "staged":
    case "landed":
    case "forked":
    case "split":
    case "combined":
    case "absorbed":
    case "carried":
    case "hidden":
    case "silenced":
    case "purged":
      return waiting;
    default:
      event satisfies never;
      return waiting;
  }
}
