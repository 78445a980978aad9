// A release branch starts with commits that reviews have landed on another.
import type { AuditedCommit } from "../../schemas/index.ts";
import { targetOf } from "../store/layout.ts";
import type { Auditor } from "./auditor.ts";
import type { Move } from "./timeline.ts";
import type { Arrival, Verdict } from "./verdict.ts";

export class EarlierLandings {
  private readonly byCommit = new Map<string, { entry: number; earlier: AuditedCommit["earlier"] }>();
  /** The landings before this entry are known. */
  private until = 0;

  /** `replayed` has the moves that need no second replay. */
  constructor(
    private readonly auditor: Auditor,
    private readonly replayed: Map<Move, Verdict>,
  ) {}

  /** Sets `earlier` on the commits that a branch was made with. `arrivals` are that branch's. */
  async addTo(listing: AuditedCommit[], arrivals: Arrival[]): Promise<void> {
    const made = arrivals.findLast(({ commits }) => commits === undefined)?.entry ?? 0;
    const inherited = listing.filter(({ entry, review }) => entry === made && review === null);
    if (inherited.length === 0) return;
    await this.learnUpTo(made);
    for (const each of inherited) {
      const landing = this.byCommit.get(each.commit);
      if (landing && landing.entry < made) each.earlier = landing.earlier;
    }
  }

  /** A landing with a finding vouches for nothing, and an audit of one branch would not show that finding. */
  private async learnUpTo(entry: number): Promise<void> {
    const moves = [...this.auditor.timeline.moves]
      .flatMap(([ref, all]) => (ref.startsWith("refs/heads/") ? all : []))
      .filter(({ moment }) => moment.seq >= this.until && moment.seq < entry && moment.reviews.length > 0)
      .sort((a, b) => a.moment.seq - b.moment.seq);
    this.until = Math.max(this.until, entry);
    const due = moves.filter((move) => !this.replayed.has(move));
    for (const [at, verdict] of (await this.auditor.replay(due)).entries()) this.replayed.set(due[at]!, verdict);
    for (const move of moves) {
      const { arrivals, findings } = this.replayed.get(move)!;
      for (const { review, approvals, commits = [] } of findings.length > 0 ? [] : arrivals) {
        if (review === null) continue;
        const landing = { entry: move.moment.seq, earlier: { branch: targetOf(move.ref), review, approvals } };
        for (const oid of commits) if (!this.byCommit.has(oid)) this.byCommit.set(oid, landing);
      }
    }
  }
}
