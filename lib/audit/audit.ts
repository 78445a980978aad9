// A whole audit of a mirror: the record's own checks, the root, and every move that was asked about.
import type { AuditedCommit, AuditPosition, AuditRemark, AuditResult } from "../../schemas/index.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { checkedChanges } from "../mirror/changes.ts";
import { Refusal } from "../refusal.ts";
import { defaultBranch } from "../site/project.ts";
import { CONFIG_REF, JOURNAL_REF, targetOf, targetRef } from "../store/layout.ts";
import { verify } from "../store/verify.ts";
import { closest, listed, short } from "../text/wording.ts";
import { TRUST_FILE } from "../trust/trust-file.ts";
import { attribution, Auditor } from "./auditor.ts";
import { EarlierLandings } from "./earlier-landings.ts";
import { rewrittenSince } from "./past-reviews.ts";
import { type Move, Timeline } from "./timeline.ts";
import { joined, type Verdict } from "./verdict.ts";

export interface AuditRequest {
  /** The fingerprint that the project's root has published. */
  root?: string;
  /** That of the site's key. */
  key?: string;
  branch?: string;
  /** `BRANCH`, or `FROM..TO` as git takes it. */
  range?: string;
  since?: AuditPosition;
}

/** A large project has more commits on all its branches than fit in memory, so they come a branch at a time. */
export interface Audit extends Omit<AuditResult, "commits"> {
  commits(): AsyncGenerator<AuditedCommit[]>;
}

/** A branch's commits from `to` down to `from`. */
interface Scope {
  ref: string;
  from: string | null;
  to: string;
}

const FIRST_MOVES = 16;

const ALWAYS_UNCHECKED: AuditRemark = {
  kind: "rules",
  detail: "who had which rights, who reported a status, and what hooks and plugins said: only the site knows those",
};

async function commitNamed(repo: Repository, timeline: Timeline, name: string): Promise<string> {
  const recorded = timeline.valueAt(targetRef(name), Infinity);
  const args = ["rev-parse", "-q", "--verify", "--end-of-options", `${recorded ?? name}^{commit}`];
  const [oid] = await repo.lines(args, { allow: [1, 128] });
  if (oid) return oid;
  throw new Refusal("not-found", `"${name}" names no commit here`, "give a branch, or a range such as v1.0..main");
}

async function scopeOf(repo: Repository, timeline: Timeline, { branch, range }: AuditRequest): Promise<Scope> {
  const [end = "", start] = (range ?? "").split(/\.\./, 2).reverse();
  const isBranch = timeline.moves.has(targetRef(end));
  const ref = targetRef(branch ?? (isBranch ? end : defaultBranch({ repo })));
  const tip = timeline.valueAt(ref, Infinity);
  if (!tip) {
    const branches = [...timeline.moves.keys()].filter((each) => each.startsWith("refs/heads/")).map(targetOf);
    const meant = closest(targetOf(ref), branches);
    const hint = meant && meant !== targetOf(ref) ? `did you mean ${meant}?` : `it tells of ${listed(branches, 10)}`;
    throw new Refusal("not-found", `the journal has no branch ${targetOf(ref)}`, hint);
  }
  const to = end === "" ? tip : await commitNamed(repo, timeline, end);
  if (!(await isAncestor(repo, to, tip)))
    throw new Refusal("not-found", `${short(to)} is not on ${targetOf(ref)}`, "name its branch with --branch");
  return { ref, to, from: start ? await commitNamed(repo, timeline, start) : null };
}

/** Replays a branch's moves from the newest back, until all these commits are accounted for. */
async function replayBack(auditor: Auditor, moves: Move[], commits: string[]): Promise<Verdict[]> {
  const sought = new Set(commits);
  const verdicts: Verdict[] = [];
  const left = [...moves];
  while (left.length > 0 && sought.size > 0) {
    for (const verdict of (await auditor.replay(left.splice(-Math.max(FIRST_MOVES, verdicts.length)))).reverse()) {
      if (sought.size === 0) break;
      verdicts.push(verdict);
      for (const arrival of verdict.arrivals) for (const oid of arrival.commits ?? [...sought]) sought.delete(oid);
    }
  }
  return verdicts.reverse();
}

/** Later audits check only the new entries' signatures, and that they go on from the entry that was seen. */
async function checkJournal(
  repo: Repository,
  timeline: Promise<Timeline>,
  { key, since }: AuditRequest,
): Promise<Partial<Verdict>> {
  const remark = (detail: string): AuditRemark => ({ kind: "record", detail });
  if (!since) {
    const { findings, unchecked } = await verify(repo, { key });
    return {
      findings: findings.map(({ kind, subject, detail }) => remark(`${subject} is ${kind}: ${detail}`)),
      unchecked: unchecked.map(remark),
    };
  }
  const { last, moves } = await timeline;
  const findings: AuditRemark[] = [];
  await checkedChanges(repo, last!, { trust: since.last, key }).catch((error: unknown) => {
    if (!(error instanceof Refusal)) throw error;
    findings.push(remark(error.message.replace("this copy", "the earlier audit")));
  });
  const isMirror = (await repo.lines(["config", "--type=bool", "core.bare"], { allow: [1] }))[0] === "true";
  for (const [ref, oid] of isMirror ? await repo.refs.list("refs/heads", "refs/tags", CONFIG_REF) : []) {
    if (moves.get(ref)?.some((move) => move.new === oid)) continue;
    findings.push({ kind: "unrecorded", branch: targetOf(ref), commit: oid, detail: "the journal never put it here" });
  }
  return { findings };
}

async function readTimeline(repo: Repository): Promise<Timeline> {
  const timeline = new Timeline(repo);
  const isWhole = await timeline.catchUp();
  if (timeline.last && isWhole) return timeline;
  if (repo.refs.read(JOURNAL_REF))
    throw new Refusal("damaged", "the journal's entries do not follow one another", "gareth verify says where");
  throw new Refusal(
    "not-found",
    "this is no mirror of a Gareth project: it has no journal",
    "git clone --mirror makes one",
  );
}

function rootFindings(found: string | null, wanted: string | undefined): AuditRemark[] {
  if (wanted === undefined || found === wanted) return [];
  const has = found ? `the root ${found}` : `no ${TRUST_FILE}`;
  return [{ kind: "root", detail: `this record does not pass through the root ${wanted}; it has ${has}` }];
}

export async function audit(repo: Repository, request: AuditRequest = {}): Promise<Audit> {
  const { since } = request;
  const reading = readTimeline(repo);
  const checking = checkJournal(repo, reading, request);
  // Whichever fails first, the other must not be left running on a closed repository.
  const [replayed, checked] = await Promise.allSettled([
    reading.then((read) => replayAll(repo, read, request)),
    checking,
  ]);
  if (replayed.status === "rejected") throw replayed.reason;
  if (checked.status === "rejected") throw checked.reason;
  const { verdict, ...rest } = replayed.value;
  const { findings, notices, unchecked } = joined([checked.value, verdict, { unchecked: [ALWAYS_UNCHECKED] }]);
  const inOrder = (remarks: AuditRemark[]): AuditRemark[] => remarks.sort((a, b) => (a.entry ?? 0) - (b.entry ?? 0));
  const isNew = ({ entry = Infinity }: AuditRemark): boolean => entry > (since?.last.seq ?? 0);
  return { ...rest, findings: inOrder(findings), notices: inOrder(notices.filter(isNew)), unchecked };
}

async function replayAll(
  repo: Repository,
  timeline: Timeline,
  request: AuditRequest,
): Promise<Pick<Audit, "root" | "last" | "partial" | "commits"> & { verdict: Verdict }> {
  const seen = request.since?.last.seq ?? 0;
  const typed = request.root ?? request.since?.root ?? undefined;
  const wanted = typed === undefined ? undefined : `SHA256:${typed.trim().replace(/^SHA256:/, "")}`;
  const auditor = await Auditor.open(repo, timeline, (roots) => roots.find((root) => root === wanted) ?? roots[0]);
  const rewritten = await rewrittenSince(repo, timeline, seen);
  const isDue = ({ moment }: Move): boolean =>
    moment.seq > seen || moment.reviews.some(({ number }) => rewritten.has(number));
  const dueOf = (ref: string): Move[] => timeline.moves.get(ref)!.filter(isDue);
  const scope = (request.branch ?? request.range) === undefined ? undefined : await scopeOf(repo, timeline, request);
  const byRef = new Map<string, Verdict[]>();
  if (scope?.from) {
    const commits = await commitsBetween(repo, [scope.from], scope.to);
    byRef.set(scope.ref, await replayBack(auditor, dueOf(scope.ref), commits));
  }
  const refs = scope ? [scope.ref, CONFIG_REF].filter((ref) => timeline.moves.has(ref)) : [...timeline.moves.keys()];
  const moves = [...new Set(refs)].filter((ref) => !byRef.has(ref)).flatMap(dueOf);
  const replayed = new Map((await auditor.replay(moves)).map((verdict, at) => [moves[at]!, verdict]));
  for (const [{ ref }, verdict] of replayed) (byRef.get(ref) ?? byRef.set(ref, []).get(ref)!).push(verdict);
  const wholeBranch = (ref: string): Scope[] => {
    const to = ref.startsWith("refs/heads/") && timeline.valueAt(ref, Infinity);
    return to ? [{ ref, from: null, to }] : [];
  };
  async function* commits(): AsyncGenerator<AuditedCommit[]> {
    const imported = await auditor.importedLandings(seen > 0 ? [] : [...timeline.imported]);
    const earlier = new EarlierLandings(auditor, replayed);
    for (const { ref, from, to } of scope ? [scope] : [...byRef.keys()].sort().flatMap(wholeBranch)) {
      if (!(await repo.objects.info(to))) continue;
      const before = timeline.valueAt(ref, seen);
      const known = before && (await repo.objects.info(before)) ? before : null;
      const { arrivals } = joined(byRef.get(ref) ?? []);
      const howCame = attribution(ref, arrivals);
      const oids = await commitsBetween(repo, [from, known], to);
      // After a rewind, some may be those that the earlier audit has told of.
      const listing = oids.reverse().flatMap((oid) => howCame(oid) ?? []);
      if (seen === 0 && listing.length < oids.length)
        throw new Refusal(
          "damaged",
          `the moves of ${targetOf(ref)} do not account for all its commits`,
          "run gareth verify",
        );
      await earlier.addTo(listing, arrivals);
      const isOld = ({ how }: AuditedCommit): boolean => how === "initial" || how === "import";
      yield listing.map((each) => (isOld(each) ? { ...each, ...imported.get(`${each.branch} ${each.commit}`) } : each));
    }
  }
  const { seq, oid } = timeline.last!;
  const unchecked = await auditor.unprotected([...byRef.keys()].flatMap(dueOf));
  const opening = { findings: rootFindings(auditor.root, wanted), notices: timeline.notices, unchecked };
  return {
    root: auditor.root,
    last: { seq, oid, key: timeline.key },
    partial: scope ? true : undefined,
    verdict: joined([opening, ...[...byRef.values()].flat()]),
    commits,
  };
}
