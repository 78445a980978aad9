// What the target's owners file asks of a review.
import type { Blocker, Ownership } from "../../schemas/index.ts";
import { type Owners, readOwners } from "../owners/file.ts";
import { type BadLine, type Claim, namesIn } from "../owners/model.ts";
import { namesOfTrusted, namesOfVoter, unknownAmong } from "../owners/people.ts";
import { Refusal } from "../refusal.ts";
import { defaultBranch, type ReadableProject } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import type { RefView } from "../store/notes.ts";
import { listed, plural } from "../text/wording.ts";
import type { JudgedReview } from "./judged.ts";
import { isApproval } from "./votes.ts";

export interface OwnersVerdict {
  blockers: Blocker[];
  warnings: Blocker[];
  owners?: Ownership[];
}

const REPORTED = 10;

async function orRefusal<T>(work: Promise<T>): Promise<T | Refusal> {
  return work.catch((error: unknown) => (error instanceof Refusal ? error : Promise.reject(error as Error)));
}

/** The file as the target has it, or why it cannot be used. A branch that is yet to be made goes by the default one. */
export function ownersOfTarget(
  project: ReadableProject,
  view: RefView,
  { target, file }: { target: string; file: string },
): Promise<Owners | Refusal> {
  const tip = view.ref(targetRef(target)) ?? view.ref(targetRef(defaultBranch(project)));
  return orRefusal(readOwners(view.repo, tip, file));
}

export const ownersFileOf = ({ settings }: Pick<JudgedReview, "settings">): string | undefined =>
  settings.requirements?.ownersFile?.replace(/^\.?\/+/, "");

/** Lines that ask the same of the same people are shown as one. */
async function ownershipOf(
  project: ReadableProject,
  { review, votes, settings, signatures }: JudgedReview,
  claims: Map<Claim, string[]>,
): Promise<Ownership[]> {
  const names = [...namesIn([...claims.keys()]).keys()];
  const approvers = await Promise.all(
    votes
      .filter(({ vote }) => isApproval(vote))
      .map(async ({ vote }) => ({
        user: vote.user,
        names: signatures?.trust
          ? namesOfTrusted(signatures.trust, vote.user, names)
          : await namesOfVoter(project, review, vote, names),
      })),
  );
  const merged = new Map<string, Ownership>();
  for (const [{ line, section, owners, reviewers, approvals }, paths] of claims) {
    const key = JSON.stringify([section, owners, reviewers, approvals, owners.length > 0 || line]);
    const same = merged.get(key);
    const approvedBy = approvers
      .filter((approver) => approver.names.some((name) => owners.includes(name)))
      .map(({ user }) => user);
    const needed = settings.requirements?.askOwnersOnly ? 0 : approvals;
    if (same) for (const path of paths) same.paths.push(path);
    else merged.set(key, { line, section, owners, reviewers, needed, approvedBy, paths: [...paths] });
  }
  return [...merged.values()].map((each) => ({ ...each, paths: [...new Set(each.paths)] }));
}

function blockerOf(number: number, file: string, ownership: Ownership): Blocker[] {
  const { line, section, owners, needed, approvedBy, paths } = ownership;
  const lacking = needed - approvedBy.length;
  if (lacking <= 0) return [];
  const what = needed === 1 ? "approval" : plural(lacking, lacking < needed ? "more approval" : "approval");
  const whose = owners.length > 0 ? `${needed === 1 && owners.length > 1 ? "one of " : ""}${listed(owners)}` : "";
  const message = whose
    ? `review ${number} needs ${what} from ${whose} for ${listed(paths, 3)}${section ? ` (${section})` : ""}`
    : `review ${number} cannot be approved for ${listed(paths, 3)}, because ${file}:${line} names no owner`;
  const hint = whose ? "a vote of +1 or +2 approves, unless it is on the voter's own code" : `correct ${file} first`;
  return [{ code: "owners", message, hint, files: paths }];
}

async function mistakesIn(
  { site, name: project }: ReadableProject,
  badLines: BadLine[],
  names: Map<string, number>,
): Promise<BadLine[]> {
  const unknown = site ? await unknownAmong(site, project, [...names.keys()]) : [];
  const cause = (name: string): string => `${name} is no group, and no user who may view ${project}`;
  return [...unknown.map((name) => ({ line: names.get(name)!, cause: cause(name) })), ...badLines];
}

function warningsOf(mistakes: BadLine[], file: string, where: string): Blocker[] {
  const messages = mistakes.slice(0, REPORTED).map(({ line, cause }) => `${where}, ${file}:${line}: ${cause}`);
  if (mistakes.length > REPORTED)
    messages.push(`${where}, ${file} has ${plural(mistakes.length - REPORTED, "more mistake")}`);
  return messages.map((message) => ({ code: "owners-file", message }));
}

/** The review's own version decides nothing, but its mistakes are best known before it lands. */
async function proposedMistakes(
  project: ReadableProject,
  { repo }: RefView,
  { review, revision, paths }: JudgedReview,
  { file, current }: { file: string; current?: Owners },
): Promise<Blocker[]> {
  if (!paths.includes(file)) return [];
  const where = `in review ${review.number}`;
  const proposed = await orRefusal(readOwners(repo, revision.head, file));
  if (proposed instanceof Refusal) return [{ code: "owners-file", message: `${where}, ${proposed.message}` }];
  const known = new Set(current?.badLines.map(({ cause }) => cause));
  const badLines = proposed.badLines.filter(({ cause }) => !known.has(cause));
  const names = new Map([...proposed.names].filter(([name]) => !current?.names.has(name)));
  return warningsOf(await mistakesIn(project, badLines, names), file, where);
}

/** A file that cannot be used blocks every review, since no one can tell what it would have asked. */
export async function judgeOwners(
  project: ReadableProject,
  view: RefView,
  judged: JudgedReview,
): Promise<OwnersVerdict> {
  const file = ownersFileOf(judged);
  if (file === undefined) return { blockers: [], warnings: [] };
  const { number, target } = judged.review;
  const current = await ownersOfTarget(project, view, { target, file });
  const claims = current instanceof Refusal ? current : await orRefusal(current.claims(judged.paths));
  if (current instanceof Refusal || claims instanceof Refusal) {
    const message = `the owners of review ${number} are not known: in ${target}, ${(claims as Refusal).message}`;
    const hint = `push a corrected ${file} to ${target}, or change ownersFile in review.yaml of refs/meta/config`;
    const warnings = await proposedMistakes(project, view, judged, { file });
    return judged.settings.requirements?.askOwnersOnly
      ? { blockers: [], warnings: [{ code: "owners-file", message, hint }, ...warnings] }
      : { blockers: [{ code: "owners", message, hint }], warnings };
  }
  const owners = await ownershipOf(project, judged, claims);
  const mistakes = await mistakesIn(project, current.badLines, namesIn([...claims.keys()]));
  return {
    owners,
    blockers: owners.flatMap((each) => blockerOf(number, file, each)),
    warnings: [
      ...warningsOf(mistakes, file, `in ${target}`),
      ...(await proposedMistakes(project, view, judged, { file, current })),
    ],
  };
}
