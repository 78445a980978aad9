// One project's permissions in Gerrit, as Gareth's rights. Where they differ, the draft gives less.
import type { Right } from "../../../schemas/index.ts";
import { sectionIn } from "../../git/config-syntax.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { choiceIn, type GerritProject } from "./folder.ts";
import * as permissions from "./permissions.ts";
import { type AccessSection, contains, covers, isTranslatable, overlaps, type Permission } from "./permissions.ts";

export const BRANCHES = "refs/heads/*";
const TAGS = "refs/tags/*";
const FOR_REVIEW = "refs/for/";

/** The permissions with which a tag can be made, under their old names too. */
const TAGGING = ["create", "createTag", "createSignedTag", "pushTag", "pushSignedTag"];

/** The keys of an access section that the draft goes by, besides labels. */
export const TRANSLATED_KEYS = ["read", "owner", "push", "submit", "exclusiveGroupPermissions", ...TAGGING];

export interface Grant {
  right: Right;
  group: string;
  /** As in access.yaml. Undefined for a right that goes by project. */
  branches?: string[];
}

/** Gerrit's `*` runs past slashes, and a pattern without `refs/` is for branches in Gareth. */
export function patternOf(region: string): string {
  if (region.startsWith("^")) return region;
  return region.replace(/\*$/, "**").replace(/^refs\/heads\/(?!refs\/|[!^])/, "");
}

export class ProjectRights {
  private readonly sections: AccessSection[];
  private readonly owners: string[];

  /** `chain` is a project and its parents. */
  constructor(readonly chain: GerritProject[]) {
    this.sections = permissions.accessSections(chain);
    this.owners = permissions.groupsWith(this.sections, "refs/*", { key: "owner" });
  }

  groupsWith(region: string, wanted: Permission): string[] {
    const members = (group: string): string[] => (group === permissions.PROJECT_OWNERS ? this.owners : [group]);
    return permissions.groupsWith(this.sections, region, wanted, members);
  }

  /** The labels that some rule gives. */
  labels(): string[] {
    const keys = this.sections.flatMap(({ section }) => section.entries.map(({ key }) => key));
    return [...new Set(keys.flatMap((key) => /^label-(.+)/i.exec(key)?.[1] ?? []))];
  }

  /** `root`, and the patterns within it that have a section of their own, widest first. */
  regions(root: string, prefix = ""): string[] {
    const patterns = this.sections.map(({ pattern }) => pattern.replace(new RegExp(`^(\\^?)${prefix}`), "$1"));
    const narrower = patterns.filter((each) => overlaps(root, each) && !covers(each, root));
    return [...new Set([root, ...narrower.reverse()])];
  }

  /** Whoever may view a project in Gareth sees all of it, so only those who may read every branch do. */
  readers(): string[] {
    if (choiceIn(sectionIn(this.chain[0]!.sections, "project"), "state") === "HIDDEN") return this.owners;
    const lists = this.regions(BRANCHES).map((region) => this.groupsWith(region, { key: "read" }));
    const readsAll = (group: string): boolean => lists.every((list) => list.some((outer) => contains(outer, group)));
    return widest(lists.flat().filter(readsAll));
  }

  /** `checks` are the labels that the project requires, each with its highest value. */
  grants(checks: Map<string, number>): Grant[] {
    const whole = (right: Right, groups: string[]): Grant[] => widest(groups).map((group) => ({ right, group }));
    const labels = new Map([["Verified", 1], ...checks].filter(([name]) => name !== VOTE_LABEL) as [string, number][]);
    const reporters = [...labels].flatMap(([name, vote]) =>
      this.regions(BRANCHES).flatMap((region) => this.groupsWith(region, { key: `label-${name}`, vote })),
    );
    const pushing = (force: boolean) => (region: string) => this.groupsWith(region, { key: "push", force });
    const submitting = (region: string): string[] => this.groupsWith(region, { key: "submit" });
    const uploading = (region: string): string[] =>
      this.groupsWith(region.replace(/^\^?/, `$&${FOR_REVIEW}`), { key: "push" });
    const tagging = (region: string): string[] => TAGGING.flatMap((key) => this.groupsWith(region, { key }));
    return [
      ...whole("view", this.readers()),
      ...byRegion("submit", this.regions(BRANCHES, FOR_REVIEW), uploading),
      ...byRegion("accept", this.regions(BRANCHES), submitting),
      ...byRegion("self-merge", this.regions(BRANCHES), submitting),
      ...byRegion("push", this.regions(BRANCHES), pushing(false)),
      ...byRegion("force-push", this.regions(BRANCHES), pushing(true)),
      ...byRegion("push", this.regions(TAGS), tagging),
      ...byRegion("force-push", this.regions(TAGS), pushing(true)),
      ...whole("report-status", reporters),
      ...whole("administer", this.owners),
    ];
  }
}

export function widest(groups: string[]): string[] {
  const all = [...new Set(groups)];
  return all.filter((group) => !all.some((outer) => outer !== group && contains(outer, group)));
}

/** Gareth's rules only give, so a region in which a group loses a permission is left out of the wider one's rule. */
function byRegion(right: Right, regions: string[], groupsIn: (region: string) => string[]): Grant[] {
  const holders = new Map(regions.map((region) => [region, widest(groupsIn(region))]));
  const given: { group: string; region: string; except: string[] }[] = [];
  for (const [region, groups] of holders) {
    for (const group of isTranslatable(region) && covers(regions[0]!, region) ? groups : []) {
      const lacks = (other: string): boolean => !holders.get(other)!.some((outer) => contains(outer, group));
      const except = regions.filter((other) => lacks(other) && overlaps(region, other) && !covers(other, region));
      const isGiven = given.some(
        (each) =>
          contains(each.group, group) &&
          covers(each.region, region) &&
          each.except.every((gap) => except.includes(gap) || !overlaps(gap, region)),
      );
      if (!isGiven && except.every(isTranslatable)) given.push({ group, region, except });
    }
  }
  return given.map(({ group, region, except }) => ({
    right,
    group,
    branches: [patternOf(region), ...except.map((each) => `!${patternOf(each)}`)],
  }));
}
