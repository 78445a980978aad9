import { isDeepStrictEqual } from "node:util";
import type { MailingList, ReviewSettings, VoteRequirement } from "../../../schemas/index.ts";
import type { LandingFields } from "../../../web/pages/landing-rules.tsx";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { listed } from "../../text/wording.ts";
import { wordsOf } from "../http/forms.tsx";
import type { Exchange } from "../http/route.ts";

/** More than a form of this site has. */
const MOST_ROWS = 200;

const PARTS = {
  landing: "the landing method",
  votes: "the required votes",
  resolvedThreads: "the rule on threads",
  ownersFile: "the owners file",
  askOwnersOnly: "the rule on owners",
  checks: "the required checks",
  window: "the window",
  lists: "the mailing lists",
} satisfies Record<keyof LandingFields, string>;

const SENT_BY_DEFAULT = ["reviews", "commits", "failures"];

/** What the form shows of the settings. Defaults are spelled out, and each row knows its place in the file. */
export function fieldsOf({ landing = "merge", requirements, checks, lists = [] }: ReviewSettings): LandingFields {
  return {
    landing,
    votes: (requirements?.votes ?? []).map(({ value, count = 1, from = [] }, row) => ({
      row,
      value: String(value),
      count: String(count),
      from,
    })),
    resolvedThreads: requirements?.resolvedThreads ?? false,
    ownersFile: requirements?.ownersFile ?? "",
    askOwnersOnly: requirements?.askOwnersOnly ?? false,
    checks: checks?.required ?? [],
    window: String(checks?.window ?? 1),
    lists: lists.map((list, row) => ({
      row,
      address: list.address,
      send: [...(list.send ?? SENT_BY_DEFAULT)].sort(),
      branches: list.branches ?? [],
      paths: list.paths ?? [],
      isPrivate: list.private ?? false,
    })),
  };
}

/** A row without its first field is one to remove, or the spare one. */
export function postedFields(exchange: Exchange): LandingFields {
  const text = (name: string): string => exchange.field(name).trim();
  const lines = (name: string): string[] => wordsOf(exchange, name, /\n/);
  const rows = (name: string, first: string): number[] =>
    [...Array(MOST_ROWS).keys()].filter((row) => text(`${name}.${row}.${first}`));
  return {
    landing: text("landing"),
    votes: rows("votes", "value").map((row) => ({
      row,
      value: text(`votes.${row}.value`),
      count: text(`votes.${row}.count`) || "1",
      from: wordsOf(exchange, `votes.${row}.from`, /,/),
    })),
    resolvedThreads: !!text("resolvedThreads"),
    ownersFile: text("ownersFile"),
    askOwnersOnly: !!text("askOwnersOnly"),
    checks: [...new Set(lines("checks"))],
    window: text("window") || "1",
    lists: rows("lists", "address").map((row) => ({
      row,
      address: text(`lists.${row}.address`),
      send: exchange.form.getAll(`lists.${row}.send`).sort(),
      branches: lines(`lists.${row}.branches`),
      paths: lines(`lists.${row}.paths`),
      isPrivate: !!text(`lists.${row}.private`),
    })),
  };
}

function wholeNumber(text: string, what: string, most: number): number {
  if (/^\+?\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new Refusal("invalid-settings", `"${text}" cannot be ${what}`, `give a whole number from 1 to ${most}`);
}

const unlessEmpty = <T extends object>(value: T): T | undefined =>
  Object.values(value).some((each) => each !== undefined) ? value : undefined;

/** A row's settings, with only what was changed in it taken from `wanted`. What it had spelled out stays so. */
function changedRow<T extends object>(stored: T | undefined, shown: T | undefined, wanted: T): T {
  const changes = Object.entries(wanted).filter(([key, value]) => !isDeepStrictEqual(shown?.[key as keyof T], value));
  return { ...stored, ...Object.fromEntries(changes) } as T;
}

function voteOf({ value, count, from }: LandingFields["votes"][number]): VoteRequirement {
  const people = wholeNumber(count, "the number of voters", 1_000_000);
  return {
    value: wholeNumber(value, "a required vote", 2),
    count: people > 1 ? people : undefined,
    from: unlessEmpty(from),
  } as VoteRequirement;
}

function listOf({ address, send, branches, paths, isPrivate }: LandingFields["lists"][number]): MailingList {
  return {
    address,
    send: isDeepStrictEqual(send, SENT_BY_DEFAULT.toSorted()) ? undefined : send,
    branches: unlessEmpty(branches),
    paths: unlessEmpty(paths),
    private: isPrivate || undefined,
  } as MailingList;
}

/**
 * Applies the parts in which `posted` differs from `seen`, the form as it was opened. So what someone else has changed
 * meanwhile stays, and only a part that both changed is refused.
 */
export function applyFields(
  settings: ReviewSettings,
  seen: LandingFields,
  posted: LandingFields,
): { settings: ReviewSettings; message: string } {
  const now = fieldsOf(settings);
  const differs = (a: LandingFields, b: LandingFields, part: keyof LandingFields): boolean =>
    !isDeepStrictEqual(a[part], b[part]);
  const parts = (Object.keys(PARTS) as (keyof LandingFields)[]).filter(
    (part) => differs(posted, seen, part) && differs(posted, now, part),
  );
  const contested = parts.filter((part) => differs(now, seen, part)).map((part) => PARTS[part]);
  if (contested.length > 0) {
    const cause = `someone else has changed ${listed(contested)} since you opened the form`;
    throw new Refusal("ref-moved", cause, "open the form again to see their change, and then make yours");
  }
  const setRequirement = (change: ReviewSettings["requirements"]): void => {
    settings.requirements = unlessEmpty({ ...settings.requirements, ...change });
  };
  const setters: Record<keyof LandingFields, () => unknown> = {
    landing: () => (settings.landing = posted.landing as ReviewSettings["landing"]),
    votes: () => {
      const shown = now.votes.map(voteOf);
      const stored = settings.requirements?.votes ?? [];
      const votes = posted.votes.map((vote) => changedRow(stored[vote.row], shown[vote.row], voteOf(vote)));
      setRequirement({ votes: unlessEmpty(votes) });
    },
    resolvedThreads: () => setRequirement({ resolvedThreads: posted.resolvedThreads || undefined }),
    ownersFile: () => setRequirement({ ownersFile: posted.ownersFile || undefined }),
    askOwnersOnly: () => setRequirement({ askOwnersOnly: posted.askOwnersOnly || undefined }),
    checks: () => (settings.checks = unlessEmpty({ ...settings.checks, required: unlessEmpty(posted.checks) })),
    window: () => {
      const window = wholeNumber(posted.window, "the window", LIMITS.window);
      settings.checks = unlessEmpty({ ...settings.checks, window: window > 1 ? window : undefined });
    },
    lists: () => {
      const shown = now.lists.map(listOf);
      const lists = posted.lists.map((list) => changedRow(settings.lists?.[list.row], shown[list.row], listOf(list)));
      settings.lists = unlessEmpty(lists);
    },
  };
  for (const part of parts) setters[part]();
  return { settings, message: `Change ${listed(parts.map((part) => PARTS[part]))}` };
}
