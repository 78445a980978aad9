import type { Event, MailingList, Reason, Watching } from "../../schemas/index.ts";
import { compilePatterns, compileRefPatterns, type Matcher } from "../access/pattern.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { textOf } from "../review/describe.ts";
import type { Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import { hasFailed, isNews, type Part, type EntryDetails } from "./entry-details.ts";

type Filter = Pick<MailingList, "paths" | "branches">;

const compiled = new Lru<[Matcher, Matcher]>(5000);

function passes({ paths = [], branches = [] }: Filter, ref: string, touched: string[]): boolean {
  if (paths.length + branches.length === 0) return true;
  const key = JSON.stringify([paths, branches]);
  const [path, branch] = compiled.get(key) ?? compiled.set(key, [compilePatterns(paths), compileRefPatterns(branches)]);
  return branch(ref) && (paths.length === 0 || touched.some(path));
}

/** `@name` in what was written, outside code and quotations. */
export function mentionsIn(events: Event[]): string[] {
  const prose = events
    .filter((event) => event.type !== "commented" || !event.origin)
    .map(textOf)
    .filter((text) => text.includes("@"))
    .map((text) => text.replace(/^```[^]*?(^```|(?![^]))|`[^`\n]*`|^>.*/gm, " "))
    .join("\n");
  const names = [...prose.matchAll(/(?<![\w.@/+-])@(\w[\w.@+-]{0,99})/g)].map(([, name]) =>
    name!.replace(/[.@+-]+$/, ""),
  );
  return [...new Set(names.map((name) => name.toLowerCase()))].slice(0, LIMITS.mentions);
}

const TAKING_PART = new Set<Event["type"]>(["commented", "voted", "revised", "backport-asked"]);
const rolesByReview = new WeakMap<Review, Map<string, Reason>>();

/** Those who take part. Someone who was removed does not, until they write again. */
function rolesIn(review: Review): Map<string, Reason> {
  const known = rolesByReview.get(review);
  if (known) return known;
  const roles = new Map<string, Reason>();
  for (const event of review.events as Event[]) {
    if (TAKING_PART.has(event.type)) roles.set(event.actor.user, "participant");
    if (event.type === "reviewers-changed") for (const user of event.removed ?? []) roles.delete(user);
  }
  for (const user of review.cc) roles.set(user, "participant");
  for (const user of review.reviewers) roles.set(user, "reviewer");
  rolesByReview.set(review, roles.set(review.owner.user, "owner"));
  return roles;
}

/** What one recipient hears of one review. */
export interface Interest {
  part: Part;
  reason: Reason;
  /** They have not had the latest revision's patches. */
  needsSeries: boolean;
}

export interface Hearing {
  interests: Interest[];
  /** The refs whose commits they are told of. */
  refs: string[];
  digest?: boolean;
}

const isRevised = ({ events }: Part): boolean => events.some(({ type }) => type === "revised");

/** Decides who hears of one entry. Rights are not its business. */
export class Audience {
  private readonly mentions: Map<Part, string[]>;

  constructor(private readonly details: EntryDetails) {
    this.mentions = new Map(details.parts.map((part) => [part, mentionsIn(part.events)]));
  }

  /** Those who may hear of it without watching anything. */
  involved(): string[] {
    return this.details.parts.flatMap((part) => [...rolesIn(part.review).keys(), ...this.mentions.get(part)!]);
  }

  ofUser(user: string, watching: Watching, withStaging = false): Hearing {
    const { project, entry, parts, moves } = this.details;
    const watch = watching.projects.find((each) => each.project === project.name);
    if (watch?.level === "ignoring") return { interests: [], refs: [] };
    const follows = watching.people.includes(entry.actor.user);
    const lasting = (review: Review, paths: string[]): Reason | undefined => {
      const single = watching.reviews.find((each) => each.review === review.number && each.project === project.name);
      const near = rolesIn(review).get(user) ?? (single && "review");
      if (single?.level === "ignoring") return undefined;
      if (near || review.wip) return near;
      if (watching.people.includes(review.owner.user)) return "following";
      return watch && passes(watch, targetRef(review.target), paths) ? (watch.level as Reason) : undefined;
    };
    const interests = parts.flatMap((part): Interest[] => {
      const { review, before, checks, paths } = part;
      const isMuted = watching.reviews.some(
        (each) => each.level === "ignoring" && each.review === review.number && each.project === project.name,
      );
      const had = before && lasting(before, paths);
      const steady = lasting(review, paths);
      const left = before?.target === review.target ? undefined : had;
      const followed = follows && !isMuted && !review.wip && (!steady || steady === "digest") ? "following" : undefined;
      const reason = this.mentions.get(part)!.includes(user) ? "mentioned" : (followed ?? steady ?? left);
      const isTold = withStaging ? part.events.length > 0 : isNews(part);
      if (!reason || !(isTold || checks.some((check) => reason === "owner" || hasFailed(check)))) return [];
      const isNewcomer = !!steady && (!had || had === "digest") && user !== entry.actor.user && review.state === "open";
      return [{ part, reason, needsSeries: isRevised(part) || isNewcomer }];
    });
    const pushed = moves.filter(
      ({ landing, ref, paths }) => !landing && (follows || (watch && passes(watch, ref, paths))),
    );
    const direct = interests.filter(({ reason }) => reason !== "digest");
    const digest = direct.length === 0 && watch?.level === "digest" && !follows;
    return { interests: direct.length > 0 ? direct : interests, refs: pushed.map(({ ref }) => ref), digest };
  }

  ofList(list: MailingList): Hearing {
    const { send = ["reviews", "commits", "failures"] } = list;
    const interests = this.details.parts.flatMap((part): Interest[] => {
      const { review, before, checks, paths } = part;
      const takesEvents = send.includes("reviews") && isNews(part);
      const wanted = takesEvents || checks.some((check) => send.includes(hasFailed(check) ? "failures" : "passes"));
      const reads = (each?: Review): boolean => !!each && !each.wip && passes(list, targetRef(each.target), paths);
      // A list that the review has left by moving gets the revision that says so, and no more.
      const isLeft = before?.target !== review.target && reads(before);
      if (!wanted || !(reads(review) || isLeft)) return [];
      const needsSeries = takesEvents && (isRevised(part) || !!before?.wip);
      return [{ part, reason: "watching", needsSeries }];
    });
    // A list that reads the review hears of its landing in the thread, and not twice.
    const moves = this.details.moves.filter(
      ({ landing, ref, paths }) =>
        send.includes("commits") && !(landing && interests.length > 0) && passes(list, ref, paths),
    );
    return { interests, refs: moves.map(({ ref }) => ref) };
  }
}
