// What the command and the page say about silencing a user.
import type { SilenceReport } from "../../../schemas/index.ts";
import { listed, plural } from "../../text/wording.ts";

export const SILENCE_EFFECTS = [
  "The account is disabled, its sessions and tokens end, and its real name is hidden.",
  "Their open reviews and project requests are abandoned, and leave every list, search and feed. Only administrators can still open them.",
  "Their comments, titles, descriptions, tags and messages are hidden in every project, archived ones included.",
  "Their votes, vetoes and statuses are removed, and their threads stop blocking.",
  "Queued mail and inbox items about what they wrote are dropped. No one is mailed about this.",
  "Their remotes, forks, webhooks, applications and pending copies of projects are deleted.",
];

export const WHAT_REMAINS =
  "The words and commits stay in git, where anyone who may fetch a project finds them; gareth purge erases them. " +
  "What they pushed to branches, their user name and address, and mail that was sent stay too.";

const CODE_STATES = {
  hidden: "Commits of hidden reviews, which git and a commit's own address still show",
  shown:
    "Commits that are still shown, until the owner pushes again and gareth purge PROJECT REVIEW --revision N removes them",
  landed: "Commits that have landed, which only a revert or a force-push removes",
} satisfies Record<SilenceReport["remains"][number]["state"], string>;

export function doneLines({ user, counts }: SilenceReport): string[] {
  const removed = [plural(counts.votes, "vote"), `${counts.statuses} status${counts.statuses === 1 ? "" : "es"}`];
  const deleted = [
    plural(counts.remotes, "remote"),
    plural(counts.webhooks, "webhook"),
    plural(counts.applications, "application"),
    `${counts.pendingCopies} pending ${counts.pendingCopies === 1 ? "copy" : "copies"}`,
  ];
  const own = plural(counts.reviews, "review");
  const others = plural(counts.otherReviews, "other review");
  return [
    `${user} is disabled.`,
    `Hid ${own} of theirs, their part in ${others}, and ${plural(counts.comments, "comment")}.`,
    `Removed ${listed(removed)} and ${plural(counts.inboxItems, "inbox item")}.`,
    `Deleted ${listed(deleted)}.`,
  ];
}

export function remainsLines({ remains }: SilenceReport): string[] {
  const lines = Object.entries(CODE_STATES).flatMap(([state, heading]) => {
    const places = remains
      .filter((place) => place.state === state)
      .map(({ project, review, revisions }) => `${project} #${review} (revision ${listed(revisions, 5)})`);
    return places.length > 0 ? `${heading}: ${listed(places)}.` : [];
  });
  return [...lines, WHAT_REMAINS];
}

export const failureLines = ({ failures }: SilenceReport): string[] =>
  failures.map(({ project, error }) => `not all is hidden in ${project}: ${error}`);

export const FAILURE_HINT = "gareth verify shows the damage; repair it, and silence the user again";
