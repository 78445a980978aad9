import type { StatusReport } from "../../schemas/index.ts";
import type { Action } from "../actions/action.ts";
import type { Submission } from "../actions/submit.ts";
import { Refusal } from "../refusal.ts";
import { isLabelName, statusOfLabel, VOTE_LABEL } from "../text/labels.ts";

/** What the options of a push for review come to, once those that only Gerrit has are translated. */
export interface TranslatedOptions {
  options: string[];
  vote?: number;
  /** What the other labels would report. */
  statuses: StatusReport[];
  /** For the person who pushes: what they asked for and did not get. */
  notices: string[];
}

type Translation = (value: string) => Partial<TranslatedOptions>;

/** It asks for what Gareth does anyway. */
const alreadySo: Translation = () => ({});

function ignored(name: string, reason: string): Translation {
  return () => ({ notices: [`${name} has no effect: ${reason}`] });
}

/** A label without a value stands for +1. */
function label(value: string): Partial<TranslatedOptions> {
  const [, name = value, vote = "1"] = /^(.+?)=?((?<==)\d+|[-+]\d+)$/.exec(value) ?? [];
  if (name.toLowerCase() !== VOTE_LABEL.toLowerCase()) return { statuses: [statusOfLabel(name, Number(vote))] };
  if (Math.abs(Number(vote)) <= 2) return { vote: Number(vote) };
  throw new Refusal("invalid-option", `a vote is from -2 to +2, not ${vote}`, "write, for example, Code-Review+1");
}

function notify(value: string): Partial<TranslatedOptions> {
  const audience = value.toUpperCase();
  if (audience === "OWNER") return { options: ["notify=none"] };
  if (audience !== "OWNER_REVIEWERS") return { options: [`notify=${value}`] };
  return { options: ["notify=all"], notices: ["watchers and lists are told too; notify=none tells no one"] };
}

function refusePrivate(): never {
  throw new Refusal(
    "unsupported",
    "there are no private reviews: whoever may view a project can fetch all of it",
    "leave out private, and nothing is hidden; wip marks a review as not ready",
  );
}

const TRANSLATIONS = new Map<string, Translation>([
  ["label", label],
  ["l", label],
  ["notify", notify],
  ["private", refusePrivate],
  ["remove-private", alreadySo],
  ["no-publish-comments", alreadySo],
  ["publish-comments", ignored("publish-comments", "drafts are published on the review's page")],
  ["skip-validation", ignored("skip-validation", "the project's requirements always hold")],
  ["ignore-attention-set", ignored("ignore-attention-set", "whose turn it is follows from the review")],
  ["deadline", ignored("deadline", "a push runs to its end")],
  ["custom-keyed-value", ignored("custom-keyed-value", "a review has tags instead")],
  ["trace", ignored("trace", "the site keeps no traces")],
]);

/** Takes the options that Gerrit's clients send, such as `jj gerrit upload` and `git review`. Others pass unchanged. */
export function translateGerritOptions(typed: string[]): TranslatedOptions {
  const result: TranslatedOptions = { options: [], statuses: [], notices: [] };
  for (const option of typed) {
    const [, name = "", value = ""] = /^([^=]*)(?:=(.*))?$/s.exec(option)!;
    const translated = TRANSLATIONS.get(name.trim().toLowerCase())?.(value) ?? { options: [option] };
    result.options.push(...(translated.options ?? []));
    result.statuses.push(...(translated.statuses ?? []));
    result.notices.push(...(translated.notices ?? []));
    result.vote = translated.vote ?? result.vote;
  }
  return result;
}

/** What a push for review comes to under the conventions that the site follows. */
export function underConventions(
  { project, messages }: Action,
  submission: Omit<Submission, "target">,
): Omit<Submission, "target"> {
  const { labelsAreStatuses, reviewPerChangeId } = project.site.extensions.conventions;
  const { statuses = [] } = submission;
  if (!labelsAreStatuses)
    messages.push(...statuses.map(({ context }) => `the label ${context} has no effect: only Code-Review is a vote`));
  const odd = labelsAreStatuses && statuses.find(({ context }) => !isLabelName(context));
  if (odd) throw new Refusal("invalid-option", `"${odd.context}" is not a label`, "write, for example, Verified+1");
  return { ...submission, statuses: labelsAreStatuses ? statuses : [], eachChangeId: reviewPerChangeId };
}
