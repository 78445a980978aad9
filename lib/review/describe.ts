import type { Anchor, Commented, Event, Stamp } from "../../schemas/index.ts";
import { listed, oneLine, plural, printableText, short, signed } from "../text/wording.ts";

export function placeOf({ path, line, endLine }: Pick<Anchor, "path" | "line" | "endLine">): string {
  return line ? `${path}:${line}${endLine && endLine !== line ? `-${endLine}` : ""}` : path;
}

function parts(phrases: (string | false | 0 | undefined)[]): string {
  return phrases.filter(Boolean).join(", ") || "made a change that is hidden";
}

/** One line that follows the actor's name: "voted +1 on revision 2". */
export function summaryOf(stamped: Event | Stamp): string {
  const event = stamped as Event;
  switch (event.type) {
    case "opened":
      return `opened review ${event.number} for ${event.target}: ${event.title}`;
    case "revised": {
      const what = `${plural(event.commits.length, "commit")}, ${short(event.head)}`;
      return `pushed revision ${event.revision} (${what}${event.kind === "rebase" ? ", rebased only" : ""})`;
    }
    case "commented": {
      const who = event.origin ? `carried over what ${event.origin.author.user} ` : "";
      const state = event.resolved
        ? " and resolved the thread"
        : event.resolved === false
          ? " and reopened the thread"
          : "";
      if (event.replyTo) return `${who}replied to ${event.replyTo}${state}`;
      return `${who}commented on ${event.anchor ? `${placeOf(event.anchor)} of ` : ""}revision ${event.revision}`;
    }
    case "voted":
      if (event.removedBy) return `had their vote removed by ${event.removedBy}`;
      return event.value === 0 ? "withdrew their vote" : `voted ${signed(event.value)} on revision ${event.revision}`;
    case "reviewers-changed":
      return parts([
        event.reviewers?.length && `asked ${listed(event.reviewers)} to review`,
        event.cc?.length && `copied ${listed(event.cc)}`,
        event.removed?.length && `removed ${listed(event.removed)}`,
      ]);
    case "edited":
      return parts([
        event.title && `changed the title to "${event.title}"`,
        event.description !== undefined && "changed the description",
        event.name && `named it ${event.name}`,
        event.wip !== undefined && (event.wip ? "marked it as a draft" : "marked it as ready"),
        event.series !== undefined &&
          (event.series ? `put it in the series ${event.series}` : "took it out of its series"),
        event.squashMessage !== undefined && "changed the squash message",
        event.declared && `declared dependencies: ${listed(event.declared) || "none"}`,
        event.elsewhere && `declared dependencies in other projects: ${event.elsewhere.length || "none"}`,
      ]);
    case "tagged": {
      const what = event.commit ? short(event.commit) : "it";
      return parts([
        event.added?.length && `tagged ${what} ${listed(event.added)}`,
        event.removed?.length && `took ${listed(event.removed)} off ${what}`,
      ]);
    }
    case "corrected":
      return `${event.withdrawn ? "withdrew" : "corrected"} their comment ${event.id}`;
    case "retargeted":
      return `moved it from ${event.from} to ${event.target}`;
    case "backport-asked": {
      const what = event.commits ? ` of ${listed(event.commits.map(short), 5)}` : "";
      return `asked for a backport${what} to ${event.target}, once it lands`;
    }
    case "backport-cancelled":
      return `called off the backport to ${event.target}`;
    case "backport-failed":
      return `could not backport it to ${event.target}: ${oneLine(event.reason)}`;
    case "backported":
      return `opened review ${event.into} to backport it to ${event.target}`;
    case "reverted":
      return `opened review ${event.into} to revert it`;
    case "carried":
      return `carried its objections over to review ${event.into}, which has its code`;
    case "hidden":
      return `hid comment ${event.comment}`;
    case "silenced":
      return `hid all that ${event.user} wrote`;
    case "linked":
      return parts(
        event.people.map(({ person, account }) =>
          account ? `linked ${person} to ${account.user}` : `unlinked ${person}`,
        ),
      );
    case "purged":
      return `purged something from its history: ${oneLine(event.reason)}`;
    case "abandoned":
      return "abandoned it";
    case "restored":
      return "restored it";
    case "held":
      if (event.group && !event.group.reviews)
        return "accepted it with a review that depends on it, to land when their checks pass";
      return event.whenReady ? "accepted it, to land when it is ready" : "accepted it, to land when its checks pass";
    case "queued":
      return event.jump ? "moved it to the front of the queue" : "made it ready, so it joins the queue";
    case "awaited":
      return "accepted a review of another project that depends on it, to land with it when both are ready";
    case "unstaged":
      return "withdrew its staged commit, which is outdated";
    case "staged":
      return `staged ${short(event.candidate.commit)} for checks`;
    case "released":
      return `released the held accept: ${oneLine(event.reason)}`;
    case "landed":
      return `landed revision ${event.revision} as ${short(event.commit)} (${event.method})`;
    case "forked":
      return `forked it as review ${event.into}`;
    case "split":
      return `split off review ${listed(event.into)}`;
    case "combined":
      return `combined it into review ${event.into}`;
    case "absorbed":
      return `combined review ${event.review} into it`;
    default:
      event satisfies never;
      return `recorded an event of type ${stamped.type}`;
  }
}

type EventOf<Type extends Event["type"]> = Extract<Event, { type: Type }>;

/** For each type of event, the key that holds what its actor wrote. */
const TEXT_KEYS: { [Type in Event["type"]]: keyof EventOf<Type> | undefined } = {
  opened: "description",
  edited: "description",
  revised: "message",
  commented: "body",
  corrected: "body",
  "backport-failed": "hint",
  abandoned: "reason",
  restored: "reason",
  voted: undefined,
  "reviewers-changed": undefined,
  tagged: undefined,
  held: undefined,
  queued: undefined,
  awaited: undefined,
  staged: undefined,
  unstaged: undefined,
  released: undefined,
  landed: undefined,
  forked: undefined,
  split: undefined,
  combined: undefined,
  absorbed: undefined,
  carried: undefined,
  retargeted: undefined,
  "backport-asked": undefined,
  "backport-cancelled": undefined,
  backported: undefined,
  reverted: undefined,
  hidden: undefined,
  silenced: undefined,
  linked: undefined,
  purged: undefined,
};

/** What the actor wrote, if anything. */
export function textOf(event: Event | Stamp): string {
  const key = Object.hasOwn(TEXT_KEYS, event.type) ? TEXT_KEYS[event.type as Event["type"]] : undefined;
  return (key && (event as unknown as Partial<Record<typeof key, string>>)[key]) ?? "";
}

const indented = (text: string, margin: string): string => text.replace(/^(?=.)/gm, margin);

/** The message of the commit that holds one action's events, so that `git log` reads as the conversation. */
export function actionMessage(events: (Event | Stamp)[]): string {
  const paragraphs = events.flatMap((event, index) => {
    const id = event.type === "commented" ? ` [${(event as Event & { id: string }).id}]` : "";
    const suggestion = event.type === "commented" ? (event as Event & Commented).suggestion : undefined;
    const who = index === 0 || event.actor.user !== events[index - 1]!.actor.user ? event.actor.user : "and";
    return [
      oneLine(`${who} ${summaryOf(event)}${id}`),
      indented(textOf(event).trim(), "    "),
      ...(suggestion === undefined
        ? []
        : [
            `    Suggested edit:${suggestion ? "\n" : " remove the lines"}${indented(suggestion.trimEnd(), "        ")}`,
          ]),
    ];
  });
  return `${printableText(paragraphs.filter(Boolean).join("\n\n"))}\n`;
}
