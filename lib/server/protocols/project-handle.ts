import { type Event, isProposal } from "../../../schemas/index.ts";
import type { Caller } from "../../access/caller.ts";
import { namesAny } from "../../access/policy.ts";
import { anchorOf } from "../../actions/comment.ts";
import { nameFromTitle } from "../../actions/names.ts";
import { requireShown } from "../../actions/permissions.ts";
import { actOnProposal } from "../../actions/propose.ts";
import { onBases } from "../../diff/span.ts";
import { changeIdsOf, readCommit } from "../../git/commits.ts";
import { mergeCommits } from "../../git/merge.ts";
import { listChanges } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { assess } from "../../landing/blockers.ts";
import { remembered } from "../../landing/memo.ts";
import { weighVotes } from "../../landing/votes.ts";
import { neededAnywhere } from "../../landing/whole-plan.ts";
import { hasCode } from "../../refusal.ts";
import { basesOf, latest, type Review } from "../../review/review.ts";
import { defaultBranch, type ReadableProject, recordOf } from "../../site/project.ts";
import type { ProjectHandle } from "../../site/protocols.ts";
import { settingsFor, type TargetSettings } from "../../site/settings.ts";
import { stemOf, targetRef } from "../../store/layout.ts";
import { readStatuses, viewOf } from "../../store/notes.ts";
import { readReview } from "../../store/reviews.ts";
import { validated } from "../../text/schema-errors.ts";
import { reviewPath } from "../../text/paths.ts";
import { type Host, writable } from "../hosts/host.ts";

function givenName({ name, events }: Review): string | undefined {
  const opened = events[0] as Event & { type: "opened" };
  return stemOf(name) === nameFromTitle(opened.title) ? undefined : name;
}

/** For a project that the host has let this caller have. */
export function projectHandle(host: Host, caller: Caller, project: ReadableProject, origin: string): ProjectHandle {
  const { name, repo } = project;
  const settingsOf = (target: string): Promise<TargetSettings> => settingsFor(viewOf(repo), targetRef(target));
  return {
    name,
    may: (right, target) => caller.may(right, name, target && targetRef(target)),
    description: () => project.description(),
    defaultBranch: () => defaultBranch(project),
    branches: () => repo.refs.list("refs/heads"),
    requiredChecks: async (target) => (await settingsOf(target)).checks?.required ?? [],
    commit: async (id) => {
      const commit = await readCommit(repo, id);
      return { ...commit, changeId: changeIdsOf(commit).footer };
    },
    statuses: (commit) => readStatuses(viewOf(repo), commit),
    changes: (revision, since) =>
      onBases(repo, since ? [since] : basesOf(revision), async (where, base) =>
        listChanges(where, await treeOf(where, base), await treeOf(where, revision.head)),
      ),
    conflict: (one, other) =>
      remembered(project, ["conflict", [one, other].sort()], () =>
        repo.scratch(async (scratch) => !(await mergeCommits(scratch, one, other)).clean),
      ),
    review: async (number) => {
      const review = await readReview(repo, number);
      requireShown(caller, name, review);
      return review;
    },
    reviewUrl: (number) => origin + reviewPath(name, number),
    givenName,
    votes: async (review) => {
      if (review.state !== "open") return review.votes;
      const { landing } = await settingsOf(review.target);
      const weighed = await weighVotes(project, recordOf(project), { review, revision: latest(review) }, landing);
      return weighed.map(({ vote }) => vote);
    },
    isApprover: async (user, target) => {
      const { binding, subjects } = await project.standing({ user, binding: false }, targetRef(target));
      const { votes = [], owners = [] } = (await settingsOf(target)).requirements ?? {};
      return (
        binding ||
        [...votes, ...owners].some(({ value, from = ["signed-in"] }) => value === 2 && namesAny(from, subjects))
      );
    },
    assess: (review) => assess(project, recordOf(project), review),
    withNeeded: async (review) => {
      const start = { project, record: recordOf(project), review };
      const needed = await neededAnywhere(start, recordOf, (other) => caller.may("view", other.name));
      return needed.map((each) => ({
        project: projectHandle(host, caller, each.project, origin),
        review: each.review,
      }));
    },
    reviewsWith: async (key, value) => {
      await host.index.sync(project);
      return Promise.all(host.index.having(name, key, value).map((number) => readReview(repo, number)));
    },
    hasPlace: (review, revision, comment) =>
      anchorOf(repo, review, revision, comment).then(
        () => true,
        (error: unknown) => (hasCode(error, "invalid-proposal") ? false : Promise.reject(error)),
      ),
    propose: (number, proposal) => {
      const checked = validated(JSON.parse(JSON.stringify(proposal)), isProposal, "invalid-proposal");
      return actOnProposal({ project: writable(project), caller }, number, checked);
    },
  };
}
