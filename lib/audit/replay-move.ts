// Explains one move of a ref: which landings it is made of, and what is left for a direct push to account for.
import type { AuditRemark } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import type { SigningRule } from "../landing/signatures.ts";
import { weighVotes } from "../landing/votes.ts";
import { Refusal } from "../refusal.ts";
import { latest } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { CI_NOTES_REF, CONFIG_REF, targetOf, targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { plural, short } from "../text/wording.ts";
import { checkPush, type Signing } from "../trust/proof.ts";
import { TRUST_FILE, trustFor } from "../trust/trust-file.ts";
import { type Claim, PastReviews } from "./past-reviews.ts";
import { approvalsOf, replayLanding, withStandings } from "./replay-landing.ts";
import type { Move, Timeline } from "./timeline.ts";
import { type Arrival, joined, type Verdict, vouched } from "./verdict.ts";

export interface Setting {
  /** Its votes weigh what the record says that they did. */
  project: ReadableProject;
  scratch: Repository;
  timeline: Timeline;
  /** The commit of refs/meta/config that is in force. */
  rules: string | null;
}

/** A landing, and the tip that it was put on. */
interface Link {
  claim: Claim;
  tip: string | null;
}

/** How many moves back a review's base is sought, before git is asked. */
const RECENT_MOVES = 1000;
const SHORT_WALK = 50;

const forwardMoves = new WeakMap<Move, Promise<boolean>>();

const isCommit = async (repo: Repository, oid: string | null): Promise<boolean> =>
  oid !== null && (await repo.objects.find(oid))?.type === "commit";

/** Most moves lead back to the old tip by a few first parents, which needs no git. */
async function leadsBack(repo: Repository, { old, new: tip }: Move): Promise<boolean> {
  if (!(await isCommit(repo, old))) return false;
  let oid = tip;
  for (let steps = 0; steps < SHORT_WALK && oid !== old && (await isCommit(repo, oid)); steps++)
    oid = (await readCommit(repo, oid!)).parents[0] ?? null;
  return oid === old || ((await isCommit(repo, tip)) && isAncestor(repo, old!, tip!));
}

const isForward = (repo: Repository, move: Move): Promise<boolean> =>
  forwardMoves.get(move) ?? forwardMoves.set(move, leadsBack(repo, move)).get(move)!;

export class MoveReplay {
  private readonly project: ReadableProject;
  private readonly repo: Repository;
  private readonly reviews: PastReviews;
  private claims: Claim[] = [];

  constructor(
    private readonly setting: Setting,
    private readonly move: Move,
  ) {
    this.project = { ...setting.project, signedNames: move.moment.names };
    this.repo = setting.project.repo;
    this.reviews = new PastReviews(this.repo, setting.timeline);
  }

  async verdict(): Promise<Verdict> {
    const { move } = this;
    try {
      return await this.explain();
    } catch (error) {
      if (!(error instanceof Refusal) || error.code === "unsupported") throw error;
      const remark = this.remark("record", `it cannot be replayed: ${error.message}`);
      // What a branch has lost may be gone from a mirror. What it still has must be accounted for.
      const isGone = move.new !== null && !(await this.repo.objects.info(move.new));
      const isFinding = !isGone && (await this.signingRule().catch(() => undefined))?.isRequired;
      const arrivals = isGone ? [] : await this.arrivalsBy(move.old, move.new, vouched(move.moment.user));
      return joined([{ arrivals, [isFinding ? "findings" : "unchecked"]: [remark] }]);
    }
  }

  private async explain(): Promise<Verdict> {
    const { move } = this;
    if (move.isUnrecorded) {
      const detail = `it was moved outside the journal, from ${short(move.old ?? "nothing")} to ${short(move.new ?? "nothing")}`;
      const arrivals = await this.arrivalsBy(move.old, move.new, vouched("unknown"));
      return joined([{ arrivals, findings: [this.remark("unrecorded", detail)] }]);
    }
    this.claims = (await this.reviews.claimsOf(move.moment)).filter(({ landed }) => !landed.imported);
    const here = this.claims.filter(({ review }) => targetRef(review.target) === move.ref);
    const landings = here.filter(({ landed }) => landed.method !== "push" && landed.commits.length > 0);
    const chain = await this.chainOf(landings);
    const below = chain.length > 0 ? chain[0]!.tip : move.new;
    const verdicts: Partial<Verdict>[] = [];
    if (move.old === null && chain.length > 0) {
      verdicts.push({ arrivals: await this.arrivalsBy(null, below, vouched(chain[0]!.claim.landed.acceptedBy.user)) });
      chain[0]!.tip = null;
    } else if (below !== move.old) verdicts.push(await this.pushed(below, here));
    for (const link of chain) verdicts.push(await this.landed(link, chain));
    const lost = landings.filter((claim) => !chain.some((link) => link.claim === claim));
    const findings = lost.map(({ review: { number }, landed }) => ({
      ...this.remark(
        "altered",
        `review ${number} is said to land as ${short(landed.commit)}, but the branch got something else`,
      ),
      review: number,
    }));
    return joined([...verdicts, { findings }]);
  }

  /** Follows the landings down from the new tip, for as long as each ends where the one above it starts. */
  private async chainOf(landings: Claim[]): Promise<Link[]> {
    const byCommit = new Map(landings.map((claim) => [claim.landed.commit, claim]));
    const chain: Link[] = [];
    let tip = this.move.new;
    while (tip !== null && tip !== this.move.old && byCommit.has(tip)) {
      const claim = byCommit.get(tip)!;
      const claimed = new Set([tip, ...claim.landed.commits]);
      while (tip !== null && tip !== this.move.old && claimed.has(tip))
        tip = (await readCommit(this.repo, tip)).parents[0] ?? null;
      chain.unshift({ claim, tip });
    }
    return chain;
  }

  private remark(kind: AuditRemark["kind"], detail: string): AuditRemark {
    const { ref, moment, new: commit } = this.move;
    return { kind, detail, entry: moment.seq, branch: targetOf(ref), commit: commit ?? undefined };
  }

  /** With `plan`, the reviews of that plan are yet to land. */
  private recordAt(tip: string | null, plan: Claim[] = []): RecordView {
    const { timeline, rules } = this.setting;
    const { moment, ref: moved } = this.move;
    const ref = (name: string): string | null => {
      if (name === CONFIG_REF) return rules;
      if (name === CI_NOTES_REF) return timeline.lastStatusPurge > moment.seq ? timeline.statuses : moment.statuses;
      return name === moved ? tip : timeline.valueAt(name, moment.seq - 1);
    };
    const review: RecordView["review"] = async (number) =>
      plan.find((claim) => claim.review.number === number)?.review ?? this.reviews.at(number, moment.seq);
    return { repo: this.repo, ref, review };
  }

  private async signingRule(): Promise<SigningRule> {
    const { ref, old, new: now } = this.move;
    const record = this.recordAt(old);
    const trust = await trustFor(record, ref, now);
    const isRequired = ref === CONFIG_REF ? !!trust : !!(await settingsFor(record, ref)).requirements?.signed;
    return { trust, isRequired };
  }

  /** A mirror lacks what a rewind has dropped. The tip before that stands in for it. */
  private async lastKept(tip: string): Promise<string | null> {
    if (await isCommit(this.repo, tip)) return tip;
    const earlier = this.setting.timeline.moves.get(this.move.ref)!.slice(0, this.move.place);
    for (const { old } of earlier.reverse()) if (old === null || (await isCommit(this.repo, old))) return old;
    return null;
  }

  /** The commits between two values of a branch. Those of a tag are on no branch by that. */
  private async arrivalsBy(from: string | null, to: string | null, by: Arrival["by"]): Promise<Arrival[]> {
    const { ref, moment } = this.move;
    if (!(ref.startsWith("refs/heads/") || ref === CONFIG_REF) || !(await isCommit(this.repo, to))) return [];
    const commits = from === null ? undefined : await commitsBetween(this.repo, [await this.lastKept(from)], to!);
    const how = moment.seq === 1 ? "initial" : moment.isHistory ? "import" : "push";
    return [{ how, review: null, approvals: [], by, entry: moment.seq, at: moment.at, commits, tip: to! }];
  }

  private async signingOfPush(to: string | null): Promise<Signing & { isRequired: boolean }> {
    const { ref, old, moment } = this.move;
    const { trust, isRequired } = await this.signingRule();
    if (!trust) return { isRequired, fault: `the project had no ${TRUST_FILE}` };
    if (moment.repeats) return { isRequired, fault: `its signature is that of entry ${moment.repeats}` };
    const signer = { trust, user: moment.user, names: moment.names };
    return { isRequired, ...(await checkPush(moment.certificate, { ref, old, new: to }, signer)) };
  }

  private async whatHappened(to: string | null, brought: string[] | undefined): Promise<[AuditRemark["kind"], string]> {
    const { ref, old } = this.move;
    if (to === null) return ["deletion", `deleted it, from ${short(old!)}`];
    if (old === null) return ["push", `created it at ${short(to)}`];
    const move = to === this.move.new ? this.move : { ...this.move, new: to };
    if (ref.startsWith("refs/tags/") || !(await isForward(this.repo, move)))
      return ["rewind", `rewound it from ${short(old)} to ${short(to)}`];
    return ["push", `pushed ${brought ? plural(brought.length, "commit") : short(to)} without review`];
  }

  private async pushed(to: string | null, claims: Claim[]): Promise<Partial<Verdict>> {
    const { old, moment, ref } = this.move;
    const { key, fault, isRequired } = await this.signingOfPush(to);
    const by = vouched(moment.user, key);
    const arrivals = await this.arrivalsBy(old, to, by);
    const [kind, deed] = await this.whatHappened(to, arrivals[0]?.commits);
    const brought = new Set(arrivals[0]?.commits ?? claims.flatMap(({ landed }) => landed.commits));
    for (const claim of arrivals[0] ? claims.filter(({ landed }) => landed.method === "push") : []) {
      const review = withStandings(claim);
      const voted = { review, revision: latest(review) };
      const approvals = approvalsOf(await weighVotes(this.project, this.recordAt(old), voted, "fast-forward"));
      const commits = voted.revision.commits.filter((oid) => brought.has(oid));
      arrivals.push({ ...arrivals[0]!, review: review.number, approvals, commits });
    }
    const remark = { ...this.remark(kind, `${moment.user} ${deed}`), commit: to ?? undefined };
    if (fault && isRequired) {
      const detail = `${remark.detail}, which takes a trusted signature, but ${fault}`;
      return { arrivals, findings: [{ ...remark, kind: ref === CONFIG_REF ? "trust" : "unsigned", detail }] };
    }
    const notice = { ...remark, detail: `${remark.detail}${key ? ", and signed that" : ""}` };
    return { arrivals, notices: moment.isHistory ? [] : [notice] };
  }

  private async wasOnTarget(commit: string): Promise<boolean> {
    const { ref, place } = this.move;
    const moves = this.setting.timeline.moves.get(ref)!;
    for (let at = place - 1; at >= Math.max(0, place - RECENT_MOVES); at--) {
      const move = moves[at]!;
      if (move.new === commit) return true;
      if (!(await isForward(this.repo, move))) return false;
    }
    return false;
  }

  private async landed(link: Link, chain: Link[]): Promise<Verdict> {
    const { claim, tip } = link;
    const { review, landed } = claim;
    const { moment, ref } = this.move;
    const { timeline, scratch } = this.setting;
    const plan = this.claims.filter((each) => each.landed.method !== "push" && each.landed.plan === landed.plan);
    const links = chain.filter((each) => plan.includes(each.claim));
    const record = this.recordAt(links[0]!.tip, plan);
    // A signature counts for the accepter that this landing names, whichever review of the plan has it.
    const signed = [claim, ...plan].find((each) => each.landed.proof);
    if (signed)
      record.signed = { review: signed.review.number, user: landed.acceptedBy.user, proof: signed.landed.proof! };
    const followsOld = chain[0]!.tip === this.move.old;
    const branches = [...timeline.moves.keys()].filter((name) => name.startsWith("refs/heads/") && ref !== CONFIG_REF);
    const { commits, findings, unchecked, ...people } = await replayLanding({
      project: this.project,
      scratch,
      record,
      claim,
      tip,
      together: plan,
      tested: chain.slice(chain.indexOf(links.at(-1)!)).map((each) => each.claim.landed.commit),
      hasLaterStatuses: timeline.lastStatusPurge > moment.seq,
      wasOnTarget: async (commit) => followsOld && this.wasOnTarget(commit),
      branches: () => branches.flatMap((name) => timeline.valueAt(name, moment.seq - 1) ?? []),
    });
    if (review.state !== "open" || review.landing)
      findings.push({ kind: "rules", detail: `review ${review.number} was closed already` });
    const rewritten = (await this.signingRule()).trust && (await this.reviews.rewrittenAfter(review.number));
    if (rewritten)
      findings.push({ kind: "record", detail: `review ${review.number} was rewritten after entry ${rewritten}` });
    const arrival = {
      how: "review" as const,
      review: review.number,
      entry: moment.seq,
      at: moment.at,
      tip: landed.commit,
    };
    const placed = ({ kind, detail }: Pick<AuditRemark, "kind" | "detail">): AuditRemark => ({
      ...this.remark(ref === CONFIG_REF && kind === "rules" ? "trust" : kind, detail),
      commit: landed.commit,
      review: review.number,
    });
    return {
      arrivals: [
        { ...arrival, ...people, commits: commits ?? (await commitsBetween(this.repo, [tip], landed.commit)) },
      ],
      findings: findings.map(placed),
      notices: [],
      unchecked: unchecked.map(placed),
    };
  }
}
