import { isProposal, type Proposal } from "../../schemas/index.ts";
import type { Submission } from "../actions/submit.ts";
import type { RefUpdate } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { isUnder } from "../store/layout.ts";
import { typedDependency } from "../text/dependencies.ts";
import { validated } from "../text/schema-errors.ts";
import { translateGerritOptions } from "./gerrit-options.ts";
import { PushOptions, splitSuffix } from "./options.ts";

/** What one pushed ref asks for. */
export type Command =
  | { kind: "direct"; update: RefUpdate }
  | {
      kind: "for";
      update: RefUpdate;
      where: string;
      newBranch?: boolean;
      submission: Omit<Submission, "target">;
      notices: string[];
    }
  | { kind: "do"; update: RefUpdate; number: number; proposal: Proposal };

const spellings = (names: string): string[][] => names.split(/\s+/).map((name) => name.split("|"));

const SHARED =
  "title description name|topic r|reviewer cc wip|draft ready depends series tag|t|hashtag fork " +
  "accept|submit with-dependencies when-ready jump plan notify backport";
export const FOR_OPTIONS = spellings(`${SHARED} review new each new-branch m|message force-push`);
export const DO_OPTIONS = spellings(
  `${SHARED} vote comment|m path line end-line side commit reply-to resolve unresolve no-r no-depends no-tag abandon restore ` +
    "up-to release split combine rebase apply squash-message status status-url status-together id hide revision " +
    "target backport-series backport-commit no-backport revert reword edit withdraw",
);

/** A key of a proposal that no option gives does not compile. */
type Fields<Key extends keyof Proposal> = Record<Key, unknown>;
type SharedKey =
  | "title"
  | "description"
  | "name"
  | "reviewers"
  | "cc"
  | "wip"
  | "depends"
  | "series"
  | "tags"
  | "fork"
  | "accept"
  | "withDependencies"
  | "whenReady"
  | "jump"
  | "plan"
  | "backport"
  | "notify";

function checked<Key extends keyof Proposal>(fields: Fields<Key>): Proposal {
  return validated(JSON.parse(JSON.stringify(fields)), isProposal, "invalid-option");
}

function sharedFields(options: PushOptions): Proposal {
  if (options.flag("wip") && options.flag("ready"))
    throw new Refusal("invalid-option", "wip and ready contradict each other", "give one of them");
  return checked<SharedKey>({
    title: options.one("title"),
    description: options.text("description"),
    name: options.one("name"),
    reviewers: options.list("r"),
    cc: options.list("cc"),
    wip: options.flag("ready") ? false : options.flag("wip"),
    depends: options.list("depends")?.map(typedDependency),
    series: options.one("series"),
    tags: options.list("tag"),
    fork: options.flag("fork"),
    accept: options.flag("accept"),
    withDependencies: options.flag("with-dependencies"),
    whenReady: options.flag("when-ready"),
    jump: options.flag("jump"),
    plan: options.one("plan"),
    backport: options.list("backport"),
    notify: options.one("notify")?.toLowerCase(),
  });
}

function submissionOf(options: PushOptions, head: string): Omit<Submission, "target"> {
  const submission = {
    ...sharedFields(options),
    head,
    review: options.number("review"),
    new: options.flag("new"),
    each: options.flag("each"),
  };
  if (submission.new && submission.review !== undefined)
    throw new Refusal("invalid-option", "new and review contradict each other", "give one of them");
  return { ...submission, message: options.text("m") };
}

function proposalOf(options: PushOptions, head: string): Proposal {
  const resolved = options.flag("unresolve") ? false : options.flag("resolve");
  const commit = options.one("commit");
  const body = options.text("comment");
  const place = {
    path: options.one("path"),
    line: options.number("line"),
    endLine: options.number("end-line"),
    side: options.one("side"),
    replyTo: options.one("reply-to"),
    edit: options.one("edit"),
    withdraw: options.one("withdraw"),
    resolved,
  };
  const placed =
    Object.values(place).some((value) => value !== undefined) || (commit !== undefined && body !== undefined);
  const statuses = options.all("status")?.map((status) => {
    const [, context, state] = /^(.+)[=:](\w+)$/s.exec(status) ?? [];
    if (!context)
      throw new Refusal(
        "invalid-option",
        `"${status}" is not a status`,
        "write -o status=<context>=<pending, success, failure or error>",
      );
    return { context, state, url: options.one("status-url"), together: options.one("status-together"), commit };
  });
  return checked<Exclude<keyof Proposal, SharedKey>>({
    ...sharedFields(options),
    id: options.one("id"),
    certificate: undefined,
    revision: options.number("revision"),
    vote: options.number("vote"),
    comment: placed ? undefined : body,
    comments: placed ? [{ ...place, commit, body }] : undefined,
    removeReviewers: options.list("no-r"),
    removeDepends: options.list("no-depends")?.map(typedDependency),
    removeTags: options.list("no-tag"),
    tagCommit: options.has("tag") || options.has("no-tag") ? commit : undefined,
    abandon: options.flag("abandon"),
    restore: options.flag("restore"),
    upTo: options.one("up-to"),
    release: options.flag("release"),
    split: options.list("split"),
    combine: options.number("combine"),
    rebase: options.last("rebase") === "stack" ? "stack" : options.flag("rebase"),
    target: options.one("target"),
    backportSeries: options.flag("backport-series"),
    backportCommits: options.list("backport-commit"),
    removeBackport: options.list("no-backport"),
    revert: options.flag("revert"),
    reword: options.has("reword") ? [{ commit: commit ?? head, message: options.text("reword") }] : undefined,
    apply: options.list("apply"),
    hide: options.list("hide"),
    squashMessage: options.text("squash-message"),
    statuses,
  });
}

/** Options of a direct push are not Gareth's: they go to the project's own hooks. */
export function commandOf(update: RefUpdate, pushOptions: string[]): Command {
  if (!isUnder(update.ref, "refs/for") && !isUnder(update.ref, "refs/do")) return { kind: "direct", update };
  const { path, options: suffix } = splitSuffix(update.ref);
  const [, kind, ...rest] = path.split("/");
  const where = rest.join("/");
  if (!update.new)
    throw new Refusal(
      "invalid-request",
      `${path} is no real ref, so it cannot be deleted`,
      "to close a review, push to refs/do/<number> with -o abandon",
    );
  const typed = [...suffix, ...pushOptions];
  const gerrit = kind === "for" ? translateGerritOptions(typed) : undefined;
  const options = new PushOptions(gerrit?.options ?? typed, kind === "for" ? FOR_OPTIONS : DO_OPTIONS, `refs/${kind}/`);
  if (kind === "for")
    return {
      kind,
      update,
      where,
      newBranch: options.flag("new-branch"),
      submission: { ...submissionOf(options, update.new), vote: gerrit?.vote, statuses: gerrit?.statuses },
      notices: gerrit?.notices ?? [],
    };
  if (!/^[1-9]\d{0,8}$/.test(where))
    throw new Refusal("invalid-name", `${path} names no review`, "push to refs/do/<number>");
  return { kind: "do", update, number: Number(where), proposal: proposalOf(options, update.new) };
}
