// Which builds the record asks for, and which it no longer does.
import { gitPath } from "../../text/paths.ts";
import type { Happening, PluginContext, TestedCommit } from "../interface.ts";

export interface Build {
  project: string;
  commit: string;
  /** The set of commits that it is tested in, where an accept moves several branches. */
  together?: string;
  parameters: Record<string, string>;
}

interface Reporter {
  account: string;
  context: string;
}

function buildOf(gareth: PluginContext, own: TestedCommit, others: TestedCommit[], together?: string): Build {
  const { project, review, target, ref, commit } = own;
  const urlOf = (name: string): string => gareth.siteUrl() + gitPath(name);
  const lines = others.map((each) => [each.project, each.target, urlOf(each.project), each.ref, each.commit].join(" "));
  const parameters = {
    GARETH_URL: urlOf(project),
    GARETH_PROJECT: project,
    GARETH_REVIEW: String(review),
    GARETH_REVISION: /^refs\/reviews\/\d+\/(\d+)$/.exec(ref)?.[1] ?? "",
    GARETH_TARGET: target,
    GARETH_REF: ref,
    GARETH_COMMIT: commit,
    ...(lines.length > 0 && { GARETH_WITH: lines.join("\n") }),
  };
  return { project, commit, together, parameters };
}

async function ofRevision(
  gareth: PluginContext,
  { account, context }: Reporter,
  tested: Omit<TestedCommit, "target">,
): Promise<Build[]> {
  const { project, review, commit } = tested;
  const { target, state } = await gareth.review(project, review);
  if (state !== "open" || (await gareth.statuses(project, commit))[context]?.state === "success") return [];
  return [buildOf(gareth, { ...tested, target }, await gareth.headsNeededBy(account, project, review))];
}

async function ofAccept(
  gareth: PluginContext,
  { account, context }: Reporter,
  project: string,
  review: number,
): Promise<Build[]> {
  const held = await gareth.heldAccept(account, project, review);
  const [own, ...others] = held?.candidates ?? [];
  return own && held!.statuses[context]?.state !== "success" ? [buildOf(gareth, own, others, held!.together)] : [];
}

/** One for each revision and each staged commit of a journal entry, unless that has passed already. */
export async function buildsFor(
  gareth: PluginContext,
  { project, entry, events }: Happening,
  reporter: Reporter,
): Promise<Build[]> {
  if ((await events()).some((event) => event.imported)) return [];
  const builds: Build[] = [];
  for (const { ref, new: commit } of entry.refs) {
    const revised = /^refs\/reviews\/(\d+)\/\d+$/.exec(ref)?.[1];
    const staged = /^refs\/(?:landing|together\/\w+)\/(\d+)$/.exec(ref)?.[1];
    if (commit && revised)
      builds.push(...(await ofRevision(gareth, reporter, { project, review: Number(revised), ref, commit })));
    if (commit && staged) builds.push(...(await ofAccept(gareth, reporter, project, Number(staged))));
  }
  return builds.filter(({ parameters }) => !parameters.GARETH_TARGET!.startsWith("refs/"));
}

/**
 * A staged commit that is no longer the one to test. So is a revision's head once it is staged in a set, since a result
 * for it alone would be taken for the set's.
 */
export async function isOutdated(
  gareth: PluginContext,
  { project, commit, together, parameters }: Build,
): Promise<boolean> {
  const { hold, revisions } = await gareth.review(project, Number(parameters.GARETH_REVIEW));
  if (hold?.candidate?.commit === commit) return hold.candidate.together !== together;
  return together !== undefined || !revisions.some(({ head }) => head === commit);
}
