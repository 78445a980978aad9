// The audit of one commit, or of a branch's latest moves, for pages. It leaves the journal's own checks to a mirror.
import { isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { readReviewNote, viewOf } from "../store/notes.ts";
import { Auditor } from "./auditor.ts";
import { type Move, Timeline } from "./timeline.ts";
import { joined, type Verdict } from "./verdict.ts";

interface Kept {
  repo: Repository;
  timeline: Timeline;
  /** With the number of moves of the rules that it has followed. */
  opened?: { moves: number; auditor: Promise<Auditor> };
}

/** Weighed in journal entries. */
const KEPT_ENTRIES = 500_000;
const kept = new Lru<Kept>(KEPT_ENTRIES);

/** Only the first call for a project reads its whole journal. */
export async function auditorOf(repo: Repository): Promise<Auditor> {
  const known = kept.get(repo.gitDir);
  const state = known?.repo === repo ? known : kept.set(repo.gitDir, { repo, timeline: new Timeline(repo) });
  const { timeline } = state;
  if (!(await timeline.catchUp())) {
    kept.set(repo.gitDir, { repo, timeline: new Timeline(repo) });
    throw new Refusal(
      "damaged",
      "the journal does not continue what was read of it",
      "try again, or run gareth verify",
    );
  }
  kept.set(repo.gitDir, state, Math.min(KEPT_ENTRIES, timeline.last?.seq ?? 1));
  const moves = timeline.moves.get(CONFIG_REF)?.length ?? 0;
  if (state.opened?.moves !== moves) {
    state.opened = { moves, auditor: Auditor.open(repo, timeline, (roots) => roots.at(-1)) };
    state.opened.auditor.catch(() => (state.opened = undefined));
  }
  return state.opened.auditor;
}

/** Halves its way to a move before which the branch lacked the commit, and after which it had it. */
async function moveThatBrought(repo: Repository, moves: Move[], commit: string): Promise<Move | undefined> {
  const has = async ({ new: tip }: Move): Promise<boolean> =>
    tip !== null && !!(await repo.objects.info(tip)) && isAncestor(repo, commit, tip);
  let lacking = -1;
  let having = moves.length - 1;
  if (having < 0 || !(await has(moves[having]!))) return undefined;
  while (having - lacking > 1) {
    const middle = (lacking + having) >> 1;
    if (await has(moves[middle]!)) having = middle;
    else lacking = middle;
  }
  return moves[having];
}

/** How a commit came onto a branch, with one arrival. Undefined if the journal does not lead the branch to it. */
export async function auditOfCommit(auditor: Auditor, ref: string, commit: string): Promise<Verdict | undefined> {
  const { repo, timeline } = auditor;
  const move = await moveThatBrought(repo, timeline.moves.get(ref) ?? [], commit);
  if (!move) return undefined;
  const verdict = joined(await auditor.replay([move]));
  const arrival =
    verdict.arrivals.findLast(({ commits }) => commits?.includes(commit)) ??
    verdict.arrivals.find(({ commits }) => !commits);
  const review = (await readReviewNote(viewOf(repo), commit))?.review;
  const isImported = review && timeline.imported.has(review) && arrival?.how !== "review";
  const imported = isImported ? [...(await auditor.importedLandings([review])).values()][0] : undefined;
  return { ...verdict, arrivals: arrival ? [{ ...arrival, ...imported, commits: [commit] }] : [] };
}
