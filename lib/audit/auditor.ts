// Follows a project's rules from its first trust.yaml on, and replays moves under them.
import type { AuditedCommit, AuditRemark, Event } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import { copyOf, type ReadableProject } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { CONFIG_REF, targetOf } from "../store/layout.ts";
import { listed, plural } from "../text/wording.ts";
import { sha256 } from "../trust/ssh.ts";
import { soundTrustFile, TRUST_FILE } from "../trust/trust-file.ts";
import { PastReviews } from "./past-reviews.ts";
import { MoveReplay } from "./replay-move.ts";
import { lastUpTo, type Move, type Timeline } from "./timeline.ts";
import { type Arrival, type Verdict, vouched } from "./verdict.ts";

/** Moves are replayed side by side, so that git is asked for many objects at once. */
const AT_ONCE = 64;

type Imported = [branchAndCommit: string, Pick<Arrival, "how" | "review" | "approvals">];

/** It stands for the entry that brought the first trust.yaml, and so for the root and for all that came before. */
const fingerprintAt = ({ moment }: Move): string =>
  `SHA256:${sha256(moment.oid).toString("base64").replace(/=+$/, "")}`;

/** Each worker is given a function that works off items, one after another, for as long as any are left. */
async function sideBySide<T, R>(
  items: T[],
  worker: (workOff: (work: (item: T) => Promise<R>) => Promise<void>) => Promise<void>,
): Promise<R[]> {
  const results: R[] = [];
  let next = 0;
  const workOff = async (work: (item: T) => Promise<R>): Promise<void> => {
    for (let at = next++; at < items.length; at = next++) results[at] = await work(items[at]!);
  };
  await Promise.all(Array.from({ length: Math.min(AT_ONCE, items.length) }, () => worker(workOff)));
  return results;
}

export class Auditor {
  /** Null while the project has no trust.yaml. */
  root: string | null = null;
  /** The journal entry that brought the root. */
  private rootEntry = Infinity;
  /** Each commit of refs/meta/config that came into force. One that the root did not sign never does. */
  private readonly rules: { seq: number; commit: string | null }[] = [];
  private readonly verdicts = new Map<Move, Verdict>();
  private readonly project: ReadableProject;

  private constructor(
    readonly repo: Repository,
    readonly timeline: Timeline,
  ) {
    this.project = copyOf(repo, "");
  }

  /** `choose` picks one of the fingerprints of each time that the project took up a trust.yaml. Usually there is one. */
  static async open(
    repo: Repository,
    timeline: Timeline,
    choose: (roots: string[]) => string | undefined,
  ): Promise<Auditor> {
    const auditor = new Auditor(repo, timeline);
    const moves = [...(timeline.moves.get(CONFIG_REF) ?? [])];
    const hasTrust = await sideBySide<Move, boolean>(moves, (workOff) => workOff((move) => auditor.hasTrust(move.new)));
    const starts = moves.filter((_, at) => hasTrust[at] && !hasTrust[at - 1]);
    auditor.root = choose(starts.map(fingerprintAt)) ?? null;
    const anchor = starts.find((move) => fingerprintAt(move) === auditor.root)?.place ?? Infinity;
    auditor.rootEntry = moves[anchor]?.moment.seq ?? Infinity;
    for (const move of moves) await auditor.follow(move, { anchor, hasTrust: hasTrust[move.place]!, starts });
    return auditor;
  }

  private rulesAfter(seq: number): string | null {
    return lastUpTo(this.rules, seq, (each) => each.seq)?.commit ?? null;
  }

  /** What a replay builds is only compared, so it is dropped before git's next run would have it written. */
  replay(moves: Move[]): Promise<Verdict[]> {
    return sideBySide<Move, Verdict>(moves, (workOff) =>
      this.repo.scratch((scratch) =>
        workOff((move) => this.judge(scratch, move).finally(() => scratch.objects.discard())),
      ),
    );
  }

  /** A root vouches for less than it seems to where the rules ask for no signatures. */
  async unprotected(moves: Move[]): Promise<AuditRemark[]> {
    const refs: string[] = [];
    for (const { ref, moment } of moves) {
      if (ref === CONFIG_REF || moment.seq <= this.rootEntry) continue;
      const view = { repo: this.repo, ref: () => this.rulesAfter(moment.seq - 1) };
      if (!(await settingsFor(view, ref)).requirements?.signed) refs.push(targetOf(ref));
    }
    if (refs.length === 0) return [];
    const what = `${plural(refs.length, "move")} of ${listed([...new Set(refs)], 10)}`;
    return [{ kind: "unsigned", detail: `the rules asked no signature for ${what}, so the site alone could do that` }];
  }

  /** What an imported review says of the commits that it brought in its own system, by branch and commit. */
  async importedLandings(numbers: number[]): Promise<Map<Imported[0], Imported[1]>> {
    const read = async (number: number): Promise<Imported[]> => {
      const review = await new PastReviews(this.repo, this.timeline).at(number, Infinity);
      if (!(review.events as Event[]).some(({ type, imported }) => type === "landed" && imported)) return [];
      const votes = review.votes.filter(({ value, stale }) => value > 0 && !stale);
      const approvals = votes.map(({ user, value }) => ({ ...vouched(user), value }));
      return review.landing!.commits.map((oid) => [
        `${review.target} ${oid}`,
        { how: "import", review: number, approvals },
      ]);
    };
    return new Map((await sideBySide<number, Imported[]>(numbers, (workOff) => workOff(read))).flat());
  }

  private async hasTrust(commit: string | null): Promise<boolean> {
    const isThere = commit !== null && (await this.repo.objects.info(commit))?.type === "commit";
    return isThere && (await soundTrustFile(this.repo, commit)) !== undefined;
  }

  private async follow(
    move: Move,
    { anchor, hasTrust, starts }: { anchor: number; hasTrust: boolean; starts: Move[] },
  ): Promise<void> {
    const { timeline, project } = this;
    const { seq } = move.moment;
    const rules = this.rulesAfter(seq);
    const verdict = await this.repo.scratch((scratch) =>
      new MoveReplay({ project, scratch, timeline, rules }, move).verdict(),
    );
    const remark = (detail: string): AuditRemark => ({ kind: "trust", detail, entry: seq, branch: CONFIG_REF });
    if (move.place < anchor && anchor < Infinity) verdict.notices.push(...verdict.findings.splice(0));
    if (move.place > anchor) {
      verdict.findings.push(...verdict.unchecked.splice(0));
      if (!hasTrust) verdict.findings.push(remark(`this version has no sound ${TRUST_FILE}`));
      // It is no fault if the old root has signed it, but only the new fingerprint leaves the reset behind.
      const remarks = verdict.findings.length > 0 ? verdict.findings : verdict.notices;
      if (starts.includes(move))
        remarks.push(remark(`a new root starts here, whose fingerprint is ${fingerprintAt(move)}`));
    }
    this.verdicts.set(move, verdict);
    if (move.place <= anchor || verdict.findings.length === 0) this.rules.push({ seq, commit: move.new });
  }

  /** An entry that changes the rules may land a held accept under the new ones. */
  private async judge(scratch: Repository, move: Move): Promise<Verdict> {
    const known = this.verdicts.get(move);
    if (known) return known;
    const { timeline, project } = this;
    const under = (rules: string | null): Promise<Verdict> =>
      new MoveReplay({ project, scratch, timeline, rules }, move).verdict();
    const before = this.rulesAfter(move.moment.seq - 1);
    const after = this.rulesAfter(move.moment.seq);
    const verdict = await under(before);
    const other = verdict.findings.length > 0 && after !== before ? await under(after) : undefined;
    return other?.findings.length === 0 ? other : verdict;
  }
}

/** Tells how each commit came, given what a branch's moves brought, oldest first. The last coming counts. */
export function attribution(ref: string, arrivals: Arrival[]): (commit: string) => AuditedCommit | undefined {
  const start = arrivals.findLastIndex(({ commits }) => commits === undefined);
  const byCommit = new Map<string, Arrival>();
  for (const arrival of arrivals.slice(start + 1)) for (const oid of arrival.commits!) byCommit.set(oid, arrival);
  const branch = targetOf(ref);
  return (commit) => {
    const arrival = byCommit.get(commit) ?? arrivals[start];
    if (!arrival) return undefined;
    const { how, review, approvals, by, entry, at } = arrival;
    return { commit, branch, how, review, approvals, by, entry, at };
  };
}
