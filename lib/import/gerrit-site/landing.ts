// A project's submit type, labels, submit requirements and comment links, as the settings of review.yaml.
import { isDeepStrictEqual } from "node:util";
import type { BranchSettings, Links, ReviewSettings } from "../../../schemas/index.ts";
import { findBadExpression } from "../../access/pattern.ts";
import { type ConfigSection, sectionIn, valueIn, valuesIn } from "../../git/config-syntax.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { choiceIn, type GerritProject } from "./folder.ts";
import { BRANCHES, patternOf, type ProjectRights, widest } from "./grants.ts";
import { ANONYMOUS, covers, isTranslatable, REGISTERED } from "./permissions.ts";
import { type Demand, fullPattern, readRequirement } from "./requirement.ts";

const COPYING: ReviewSettings = { landing: "rebase", trailers: ["Reviewed-on", "Reviewed-by"] };

export const SUBMIT_ACTIONS = new Map<string, ReviewSettings>([
  ["MERGE_IF_NECESSARY", { landing: "merge" }],
  ["MERGE_ALWAYS", { landing: "merge" }],
  ["FAST_FORWARD_ONLY", { landing: "fast-forward" }],
  ["REBASE_IF_NECESSARY", { landing: "rebase" }],
  ["REBASE_ALWAYS", COPYING],
  ["CHERRY_PICK", COPYING],
]);

/** By subsection, in which a project's own replaces its parent's, unless that forbids it. */
function inherited(
  chain: GerritProject[],
  name: string,
  override: { key: string; otherwise: boolean },
): ConfigSection[] {
  const found = new Map<string, ConfigSection>();
  for (const section of chain.toReversed().flatMap(({ sections }) => sections)) {
    const id = section.name === name ? section.subsection?.toLowerCase() : undefined;
    if (id === undefined) continue;
    const choice = found.has(id) ? (choiceIn(found.get(id), override.key) ?? String(override.otherwise)) : "true";
    if (choice.toLowerCase() === "true") found.set(id, section);
  }
  return [...found.values()];
}

const highestOf = (label: ConfigSection): number =>
  Math.max(0, ...valuesIn(label, "value").map((text) => parseInt(text) || 0));

export function linkOf(section: ConfigSection): NonNullable<Links["patterns"]>[number] | undefined {
  const match = valueIn(section, "match") ?? "";
  const url = valueIn(section, "link") ?? "";
  const isUsable = /^https?:\/\/\S+$/.test(url) && match !== "" && match.length <= 1000 && !findBadExpression(match);
  return isUsable ? { match, url } : undefined;
}

export class ProjectLanding {
  /** The highest value of each label that some branch requires. */
  readonly required = new Map<string, number>();
  /** In Gerrit an uploader's own vote meets the requirement, unless the rules say otherwise. */
  readonly takesOwnVote: boolean;
  private readonly demands: Demand[];

  constructor(private readonly rights: ProjectRights) {
    const { chain } = rights;
    const labels = inherited(chain, "label", { key: "canOverride", otherwise: true }).filter(highestOf);
    const byFunction = labels
      .filter((label) => /^MAX/.test(choiceIn(label, "function") ?? "MAXWITHBLOCK"))
      .map((label) => {
        const regions = valuesIn(label, "branch").map(fullPattern);
        return {
          label: label.subsection,
          regions: regions.length > 0 && regions.every(isTranslatable) ? regions : undefined,
        };
      });
    const requirements = inherited(chain, "submit-requirement", {
      key: "canOverrideInChildProjects",
      otherwise: false,
    });
    this.demands = [...byFunction, ...requirements.flatMap((section) => readRequirement(section).demands)];
    for (const demand of this.demands) {
      const label = labels.find(({ subsection }) => subsection!.toLowerCase() === demand.label?.toLowerCase());
      demand.label = label?.subsection ?? demand.label;
      if (demand.label) this.required.set(demand.label, label ? highestOf(label) : 1);
    }
    const vote = labels.find(({ subsection }) => subsection === VOTE_LABEL);
    this.takesOwnVote =
      this.required.has(VOTE_LABEL) &&
      choiceIn(vote, "ignoreSelfApproval") !== "TRUE" &&
      !requirements.some((section) => valueIn(section, "submittableIf")?.includes("user=non_"));
  }

  /** The groups whose vote on Code-Review is enough. */
  approvers(region: string): string[] {
    return widest(
      this.rights.groupsWith(region, { key: `label-${VOTE_LABEL}`, vote: this.required.get(VOTE_LABEL) ?? 2 }),
    );
  }

  settings(subjectsOf: (groups: string[]) => string[]): ReviewSettings {
    const { chain } = this.rights;
    const actions = chain.map(({ sections }) => choiceIn(sectionIn(sections, "submit"), "action"));
    const action = SUBMIT_ACTIONS.get(actions.find((each) => each !== "INHERIT") ?? "") ?? { landing: "merge" };
    const named = this.demands.flatMap(({ regions = [] }) => regions).filter((each) => !covers(each, BRANCHES));
    const regions = [...new Set([...this.rights.regions(BRANCHES), ...named])].filter(isTranslatable);
    // A later match replaces an earlier one, so each region follows all that cover it.
    const depth = (region: string): number => regions.filter((outer) => covers(outer, region)).length;
    const kept: [region: string, settings: Omit<BranchSettings, "match">][] = [];
    for (const region of regions.toSorted((a, b) => (a === BRANCHES ? -1 : b === BRANCHES ? 1 : depth(a) - depth(b)))) {
      const settings = this.settingsIn(region, subjectsOf);
      const outer = kept.findLast(([other]) => covers(other, region)) ?? kept[0];
      if (!outer || !isDeepStrictEqual(outer[1], settings)) kept.push([region, settings]);
    }
    const branches = kept.slice(1).map(([region, settings]) => ({ match: [patternOf(region)], ...settings }));
    const patterns = inherited(chain, "commentlink", { key: "", otherwise: true })
      .filter((section) => choiceIn(section, "enabled") !== "FALSE")
      .flatMap((section) => linkOf(section) ?? []);
    return {
      ...action,
      ...kept[0]![1],
      links: patterns.length > 0 ? { patterns } : undefined,
      branches: branches.length > 0 ? branches : undefined,
    };
  }

  private settingsIn(region: string, subjectsOf: (groups: string[]) => string[]): Omit<BranchSettings, "match"> {
    const demands = this.demands.filter(({ regions }) => regions?.some((outer) => covers(outer, region)) ?? true);
    const labels = new Set(demands.map(({ label }) => label));
    const approvers = this.approvers(region);
    const isAnyone = approvers.includes(ANONYMOUS) || approvers.includes(REGISTERED);
    const subjects = subjectsOf(approvers);
    const value = Math.min(2, this.required.get(VOTE_LABEL) ?? 2);
    const most = Math.max(...demands.map(({ label, count = 1 }) => (label === VOTE_LABEL ? count : 1)));
    const count = most > 1 ? most : undefined;
    // With no one to name, leaving `from` out would let anyone approve.
    const votes = [{ value, count, from: isAnyone ? undefined : subjects.length > 0 ? subjects : ["group:admins"] }];
    return {
      checks: { required: [...labels].filter((label): label is string => !!label && label !== VOTE_LABEL) },
      requirements: { votes: labels.has(VOTE_LABEL) ? votes : [], resolvedThreads: labels.has(undefined) || undefined },
    };
  }
}
