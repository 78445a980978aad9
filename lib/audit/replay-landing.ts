// Replays one review's landing under the rules then in force.
import type { Attestation, AuditRemark, Blocker, Event, Revision } from "../../schemas/index.ts";
import { spanFrom } from "../diff/span.ts";
import { readCommit, readCommits } from "../git/commits.ts";
import { basesBelow, commitsBetween, pickedUpstream } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry } from "../git/trees.ts";
import { objections } from "../landing/blockers.ts";
import { changeOf } from "../landing/change.ts";
import { checkResults } from "../landing/checks.ts";
import { directDependencies } from "../landing/dependencies.ts";
import { effectsOf } from "../landing/effects.ts";
import type { JudgedReview } from "../landing/judged.ts";
import { composedMessage } from "../landing/messages.ts";
import type { Built, Step } from "../landing/methods.ts";
import { signingOfAccept, signingRuleFor } from "../landing/signatures.ts";
import { isApproval, type WeighedVote, weighVotes } from "../landing/votes.ts";
import { latest, type Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { settingsFor, type TargetSettings } from "../site/settings.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import type { RecordView } from "../store/transaction.ts";
import { listed, signed } from "../text/wording.ts";
import { wordsHash } from "../trust/proof.ts";
import type { Claim } from "./past-reviews.ts";
import { recompute, type Recomputed, recomputeWithoutDrivers, withoutTrailers } from "./recompute.ts";
import { vouched } from "./verdict.ts";

export interface Scene {
  project: ReadableProject;
  scratch: Repository;
  /** Refs and reviews as the accept of its plan found them. */
  record: RecordView;
  claim: Claim;
  /** The target just before this review. */
  tip: string | null;
  /** The landings of the same plan, its own among them. */
  together: Claim[];
  /** Commits on which the required checks may have passed for it. */
  tested: string[];
  /** A purge has left only the statuses of a later time. */
  hasLaterStatuses: boolean;
  /** Whether the target is known to have had a commit, without a walk of its history. */
  wasOnTarget(commit: string): Promise<boolean>;
  /** The branches that a new one could start from. */
  branches(): string[];
}

export interface Replayed {
  /** Undefined if the branch got something else. */
  commits?: string[];
  approvals: Attestation[];
  by: Attestation;
  findings: Pick<AuditRemark, "kind" | "detail">[];
  unchecked: Pick<AuditRemark, "kind" | "detail">[];
}

/** The blockers that follow from the record alone. */
const REPLAYED = ["draft", "veto", "votes", "owners", "threads", "rules", "signature", "abandoned-dependency"];

export const approvalsOf = (votes: WeighedVote[]): Attestation[] =>
  votes
    .filter(({ vote }) => isApproval(vote))
    .map(({ vote }) => ({ ...vouched(vote.user, vote.signedWith), value: vote.value }));

/** The review with its voters' rights and groups as the landing found them. */
export function withStandings({ review, landed }: Claim): Review {
  const votes = review.votes.map((vote) => {
    const standing = landed.standings?.find(({ user }) => user === vote.user);
    return standing ? { ...vote, groups: undefined, knownAs: undefined, ...standing } : vote;
  });
  return { ...review, votes };
}

/** A purge can take words out of a review, though not out of what landed. There they are known by their hash. */
async function messageOf(
  { project, claim, together }: Scene,
  settings: TargetSettings,
  own: string[],
): Promise<string | undefined> {
  const composed = await composedMessage(project.repo, claim.review, own, settings.landing);
  if (composed === undefined || !claim.wasPurged) return composed;
  const versions = withoutTrailers((await readCommit(project.repo, claim.landed.commit)).message, settings);
  const events = together.flatMap(({ review, landed }) => [...review.events, landed]) as Event[];
  const proofs = events.flatMap((event) => ("proof" in event && event.proof) || []);
  const hashes = proofs.flatMap((proof) => [proof, ...(proof.dependencies ?? [])]).map(({ words }) => words);
  return versions.find((each) => hashes.includes(wordsHash(each))) ?? versions.at(-1);
}

/** The usual case, which starts no git: all the revision's commits landed, and rest on earlier tips of the target. */
async function plainStep(scene: Scene): Promise<Pick<Step, "commits" | "bases" | "strays" | "picked"> | undefined> {
  const { project, claim, tip } = scene;
  const commits = await readCommits(project.repo, latest(claim.review).commits);
  const bases = await basesBelow(project.repo, commits);
  const hasAllOnce = claim.landed.method === "squash" || claim.landed.commits.length >= commits.length;
  if (tip === null || !hasAllOnce || claim.review.declared.length > 0) return undefined;
  for (const base of bases) if (base !== tip && !(await scene.wasOnTarget(base))) return undefined;
  return { commits, bases, strays: [], picked: new Set() };
}

async function exactStep(
  { project: { repo }, tip, branches }: Scene,
  own: string[],
  { landing }: TargetSettings,
): Promise<Pick<Step, "commits" | "bases" | "strays" | "picked">> {
  const head = own.at(-1)!;
  const isOwn = new Set(own);
  const lacked = await commitsBetween(repo, tip ? [tip] : branches(), head);
  const commits = await readCommits(
    repo,
    lacked.filter((oid) => isOwn.has(oid)),
  );
  const bases = await basesBelow(repo, commits);
  const strays = lacked.filter((oid) => !isOwn.has(oid));
  const mayBePicked = landing === "rebase" && tip !== null && !bases.includes(tip) && strays.length === 0;
  return { commits, bases, strays, picked: mayBePicked ? await pickedUpstream(repo, tip, head) : new Set() };
}

async function needsPaths({ repo, ref }: RecordView, { requirements }: TargetSettings): Promise<boolean> {
  if (requirements?.owners?.length || requirements?.ownersFile) return true;
  return (await findEntry(repo, ref(CONFIG_REF), "rules.lua")) !== undefined;
}

async function unpassedChecks({ record, tested, claim }: Scene, settings: TargetSettings): Promise<string[]> {
  if (!settings.checks?.required?.length) return [];
  const lacking: string[][] = [];
  for (const commit of tested) {
    const { failed, waiting } = checkResults(settings, await readStatuses(record, commit));
    if (failed.length + waiting.length === 0) return [];
    lacking.push([...failed, ...waiting]);
  }
  return [`review ${claim.review.number} had not passed the check ${listed(lacking[0]!)}`];
}

async function openDependencies({ record, claim: { review }, together }: Scene): Promise<string[]> {
  const needed = await directDependencies(record, review);
  const open = needed.filter(
    ({ number, state }) => state === "open" && !together.some((each) => each.review.number === number),
  );
  return open.map(({ number }) => `review ${review.number} depends on review ${number}, which had not landed`);
}

function explained({ code, message }: Blocker, votes: WeighedVote[]): string {
  const faults = votes.flatMap(({ vote, fault }) =>
    fault ? `${vote.user}'s ${signed(vote.value)} does not count, because ${fault}` : [],
  );
  return [message, ...(["votes", "owners", "signature"].includes(code) ? faults : [])].join("; ");
}

async function judge(scene: Scene, planned: Omit<JudgedReview, "votes">, built: Built): Promise<Replayed> {
  const { project, record, claim } = scene;
  const { landing: mode } = planned.settings;
  const method = mode === "merge" ? built.method : mode;
  const votes = await weighVotes(project, record, planned, method);
  const { trust, isRequired } = await signingRuleFor(record, planned);
  const plan = scene.together.map(({ review }) => review);
  const accept = await signingOfAccept({ project, record, voted: planned, method, trust }, plan);
  const signatures = isRequired ? { trust, accept, plan: "" } : undefined;
  const { blockers } = await objections(project, record, { ...planned, votes, signatures });
  const isOpenToDoubt = ({ code, message }: Blocker): boolean =>
    code === "rules" && (claim.wasPurged || message.startsWith("rules.lua failed"));
  const unpassed = await unpassedChecks(scene, planned.settings);
  const broken = [
    ...blockers
      .filter((each) => REPLAYED.includes(each.code) && !isOpenToDoubt(each))
      .map((each) => explained(each, votes)),
    ...(await openDependencies(scene)),
    ...(scene.hasLaterStatuses ? [] : unpassed),
  ];
  const doubts = blockers.filter(isOpenToDoubt).map(({ message }) => `rules.lua cannot be replayed: ${message}`);
  if (scene.hasLaterStatuses && unpassed.length > 0)
    doubts.push("a purge has rewritten the statuses that it landed on");
  return {
    approvals: approvalsOf(votes),
    by: vouched(claim.landed.acceptedBy.user, accept.key),
    findings: broken.map((detail) => ({ kind: "rules", detail: `it landed against the rules: ${detail}` })),
    unchecked: doubts.map((detail) => ({ kind: "rules", detail })),
  };
}

async function attempt(scene: Scene, isExact: boolean): Promise<Replayed | undefined> {
  const { project, record, scratch, claim, tip } = scene;
  const { landed } = claim;
  const review = withStandings(claim);
  const settings = await settingsFor(record, targetRef(review.target));
  const own = isExact ? (await changeOf(project, record, review)).revision.commits : latest(review).commits;
  const code = isExact ? await exactStep(scene, own, settings) : await plainStep(scene);
  if (!code) return undefined;
  const message = await messageOf(scene, settings, own);
  const { committer } = await readCommit(project.repo, landed.commit);
  const attributesFrom = record.ref(targetRef(review.target));
  const step = { ...code, scratch, review, tip, message, attributesFrom, committer, trailers: [], isReplay: true };
  let recomputed: Recomputed =
    code.commits.length > 0
      ? await recompute(step, settings, landed.commit)
      : { fault: "the target had all its commits" };
  const driven =
    recomputed.fault !== undefined && isExact && code.commits.length > 0
      ? await recomputeWithoutDrivers(project.repo, step, settings, landed.commit)
      : undefined;
  recomputed = driven?.recomputed ?? recomputed;
  if (recomputed.fault !== undefined) {
    const detail = `what landed is not what review ${review.number} makes by ${settings.landing}: ${recomputed.fault}`;
    return {
      approvals: [],
      by: vouched(landed.acceptedBy.user),
      findings: [{ kind: "altered", detail }],
      unchecked: [],
    };
  }
  // The branch has what was built, and unlike the scratch repository it has it for good.
  const built = { ...recomputed.built, commit: landed.commit, commits: recomputed.commits };
  const paths = (await needsPaths(record, settings)) ? (await effectsOf(project.repo, step, built)).paths : [];
  const revision: Revision = { ...latest(review), ...spanFrom(code.bases, own.at(-1)!), commits: own };
  const planned = { review, revision, settings, message, paths, digest: "", restsOnTarget: code.strays.length === 0 };
  const replayed = await judge(scene, planned, built);
  if (driven) {
    const detail = `a merge driver that only the site has merged ${listed(driven.skipped, 5)}`;
    replayed.unchecked.push({ kind: "altered", detail });
  }
  return { ...replayed, commits: built.commits };
}

/** Only a landing that the short way cannot clear is worked out in full. */
export async function replayLanding(scene: Scene): Promise<Replayed> {
  const quick = await attempt(scene, false);
  return quick?.findings.length === 0 ? quick : (await attempt(scene, true))!;
}
