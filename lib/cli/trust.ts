import { READER } from "../access/caller.ts";
import { assess } from "../landing/blockers.ts";
import { signingCommand } from "../landing/signatures.ts";
import { isApproval } from "../landing/votes.ts";
import { draftTrust, proposeTrust, resetTrust } from "../operate/draft-trust.ts";
import { doCommand, latest, type Review } from "../review/review.ts";
import { type Project, recordOf } from "../site/project.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { gitPath } from "../text/paths.ts";
import { listed, plural, shellWord } from "../text/wording.ts";
import { trustChanges } from "../trust/trust-changes.ts";
import { soundTrustFile, type Trust, TRUST_FILE, trustFor } from "../trust/trust-file.ts";
import { withSite } from "./administer.ts";
import { ordinal } from "./numbers.ts";
import { print, printData, warn } from "./output.ts";

interface TrustFlags {
  site: string;
  project: string;
  json?: boolean;
}

interface DraftFlags extends TrustFlags {
  root?: string[];
  people?: string[];
  threshold?: string;
  require?: boolean;
  print?: boolean;
}

const namesIn = (typed?: string[]): string[] | undefined =>
  typed?.flatMap((each) => each.split(/[\s,]+/)).filter(Boolean);

function lastStep({ site, name }: Project): string[] {
  return [
    `   git clone --mirror ${shellWord(site.url ? site.url + gitPath(name) : site.repoPath(name))} audited.git`,
    "   gareth audit audited.git --quiet",
  ];
}

async function walkThrough(project: Project, review: Review, draft: Trust): Promise<{ data: object; lines: string[] }> {
  const record = recordOf(project);
  const { number } = review;
  const { root, threshold } = (await trustFor(record, CONFIG_REF, latest(review).head))!;
  const { plan, votes } = await assess(project, record, review);
  const signedBy = votes.filter((vote) => isApproval(vote) && root.includes(vote.user)).map(({ user }) => user);
  const lacking = Math.max(0, threshold - signedBy.length);
  const others = listed(root.filter((user) => !signedBy.includes(user)));
  const changes = await trustChanges(await soundTrustFile(project.repo, record.ref(CONFIG_REF)), draft);
  const lines = [
    `Review ${number} holds the draft: ${project.reviewUrl(number)}`,
    "",
    "1. The site wrote it, so the root checks what it changes, and each new key with its holder, by another way than this site:",
    ...changes.removed.map((each) => `     - ${each}`),
    ...changes.added.map((each) => `     + ${each}`),
    `2. ${signedBy.length > 0 ? `Signed by ${listed(signedBy)}. ` : ""}It needs ${plural(lacking, "signature")}${lacking > 0 ? ` from ${others}` : ""}. In a clone:`,
    `   gareth sync && gareth diff ${number} && gareth vote ${number} +2 --sign`,
    "   or with git alone:",
    `   ${signingCommand(review, "-o vote=+2", plan!.id)}`,
    "3. An administrator accepts it:",
    `   ${doCommand(review, "-o accept")}`,
    "4. The root audits the project, and publishes the fingerprint that this prints:",
    ...lastStep(project),
  ];
  return { data: { review: number, plan: plan!.id, signedBy, lacking, ...changes }, lines };
}

export function trustDraft(args: DraftFlags): Promise<void> {
  const threshold = ordinal(args.threshold, "--threshold");
  const request = { root: namesIn(args.root), people: namesIn(args.people), threshold, require: args.require };
  return withSite(args.site, async (site) => {
    const project = await site.project(args.project, READER);
    const { text, trust, keyless, revoked } = await draftTrust(project, request);
    for (const { user, key } of revoked)
      warn(`warning: left out ${user}'s key ${key}, which the root has taken out before`);
    if (keyless.length > 0) warn(`warning: left out for want of a key: ${listed(keyless)}`);
    if (args.print) return print(text.trimEnd());
    const review = await proposeTrust(project, text, request);
    const inForce = [`This ${TRUST_FILE} is in force. To see the root's fingerprint:`, ...lastStep(project)];
    const { data, lines } = review
      ? await walkThrough(project, review, trust)
      : { data: { review: null }, lines: inForce };
    printData(args, { ...data, keyless, revoked }, lines.join("\n"));
  });
}

export function trustReset(args: TrustFlags): Promise<void> {
  return withSite(args.site, async (site) => {
    await resetTrust(await site.project(args.project, READER));
    print(`${args.project} has no root now, and every audit under the old one will say so.`);
    print('Once a new root has landed, gareth audit names it in the line "a new root starts here". Publish that one.');
    print(`Next: gareth trust draft ${shellWord(args.project)} --root NAMES --site ${shellWord(args.site)}`);
  });
}
