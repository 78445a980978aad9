import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { isProposal, type Proposal } from "../../schemas/index.ts";
import { type Caller, requireRight } from "../access/caller.ts";
import { act } from "../actions/act.ts";
import type { Action } from "../actions/action.ts";
import { requireHeadBeyondDoubt } from "../actions/consent.ts";
import { hasPostReceive } from "../actions/project-hooks.ts";
import { propose } from "../actions/propose.ts";
import { pushDirectly, requireOrdinaryRef } from "../actions/push-directly.ts";
import { readCommitsAhead, readProposalAhead } from "../actions/read-ahead.ts";
import { requirePush } from "../actions/rights.ts";
import { submit } from "../actions/submit.ts";
import { resolveTarget } from "../actions/targets.ts";
import type { Environment } from "../git/process.ts";
import type { RefUpdate } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { doCommand, latest } from "../review/review.ts";
import { SPOOL_PREFIX } from "../site/hook-scripts.ts";
import type { Project } from "../site/project.ts";
import { mapInSlices } from "../slices.ts";
import { isUnder, revisionRef } from "../store/layout.ts";
import { requireSizeWithLogs } from "../text/sarif-logs.ts";
import { shellWord, short } from "../text/wording.ts";
import { type Command, commandOf } from "./commands.ts";
import { underConventions } from "./gerrit-options.ts";
import { reportOn } from "./report.ts";

/** One run of `git receive-pack`. */
export interface Session {
  project: Project;
  caller: Caller;
  pid: number;
  env: Environment;
  /** Prints a line for the person who pushes. */
  say: (line: string) => void;
}

export interface Push {
  updates: RefUpdate[];
  options: string[];
  /** Of a signed push: the blob in which git has put its certificate. */
  certificate?: string;
}

/** What can be refused while the pushed objects are still in quarantine, so that they never enter the project. */
export function screenPush({ project, caller }: Session, { updates, options }: Push): void {
  const forReview = updates.find(({ ref }) => isUnder(ref, "refs/for") || isUnder(ref, "refs/do"));
  const words = forReview && [
    `${short(forReview.new ?? "")}:${forReview.ref}`,
    ...options.flatMap((each) => ["-o", each]),
  ];
  const reviewPush = words?.map(shellWord).join(" ");
  for (const update of updates) {
    const command = commandOf(update, options);
    if (command.kind === "direct") {
      requireOrdinaryRef(update.ref);
      requirePush(caller, project, update, reviewPush);
    } else if (
      command.kind === "for" ||
      !(["accept", "report-status"] as const).some((right) => caller.may(right, project.name))
    ) {
      requireRight(caller, "submit", project.name);
    }
  }
}

type ReadCommand = Command & { isWritten?: true };

/** A pushed blob is a proposal, to which the options add. It is parsed before the lock is taken. */
async function withWrittenProposal({ repo }: Project, command: Command): Promise<ReadCommand> {
  const info = command.kind === "do" && (await repo.objects.info(command.update.new!));
  if (!info || info.type !== "blob") return command;
  const { readWithLogs } = await import("../text/document.ts");
  requireSizeWithLogs("proposal", info.size);
  const written = await readWithLogs(await repo.objects.read(info.oid, "blob"), {
    file: "proposal",
    code: "invalid-proposal",
    validator: isProposal,
  });
  const twice = Object.keys(command.proposal).find((key) => key in written);
  if (twice)
    throw new Refusal("invalid-option", `${twice} is given both in the proposal and as an option`, "give it once");
  return { ...command, proposal: { ...written, ...command.proposal }, isWritten: true };
}

/** A pushed commit says which revision the options are about. */
async function proposalOf({ tx }: Action, { update, number, proposal }: Command & { kind: "do" }): Promise<Proposal> {
  const review = await tx.review(number);
  const pushed = update.new!;
  const statuses = proposal.statuses?.map((status) => ({ commit: pushed, ...status }));
  const sharing = review.revisions.filter(({ head }) => head === pushed);
  const revision = proposal.revision ? sharing.find(({ number }) => number === proposal.revision) : sharing.at(-1);
  if (revision && !proposal.revision) requireHeadBeyondDoubt(review, revision, proposal);
  if (revision || (statuses && Object.keys(proposal).length === 1))
    return { ...proposal, revision: revision?.number, statuses };
  const which = proposal.revision ? `revision ${proposal.revision}` : "any revision";
  const hint = `to act on its latest: ${doCommand(review, "<options>")}; to revise it, push to refs/for/${review.target}`;
  throw new Refusal("not-a-revision", `${short(pushed)} is not the head of ${which} of review ${number}`, hint);
}

/** Returns the ref that now holds the pushed commit, if it is another than the one pushed to. */
async function carryOut(action: Action, command: ReadCommand, certificate?: string): Promise<string | undefined> {
  if (command.kind === "do") {
    const proposal = command.isWritten ? command.proposal : await proposalOf(action, command);
    await propose(action, command.number, { ...proposal, certificate: proposal.certificate ?? certificate });
  }
  if (command.kind !== "for") return undefined;
  action.messages.push(...command.notices);
  const { target, name } = await resolveTarget(action, command.where, command.newBranch);
  const review = await submit(action, {
    ...underConventions(action, command.submission),
    target,
    name: command.submission.name ?? name,
  });
  const { number, head } = latest(review);
  return head === command.update.new ? revisionRef(review.number, number) : undefined;
}

/** Carries out a whole push in one transaction. Returns, for each update, the ref to report in its place. */
export async function applyPush(session: Session, push: Push): Promise<(string | undefined)[]> {
  const { project, caller } = session;
  const { updates, options } = push;
  const certificate =
    push.certificate && (await project.repo.objects.read(push.certificate, "blob", { keep: false })).toString();
  const commands = await mapInSlices(updates, (update) => withWrittenProposal(project, commandOf(update, options)));
  const readAhead = async (): Promise<void> => {
    for (const command of commands) {
      if (command.kind === "for") await readCommitsAhead(project, command.where, command.submission.head);
      if (command.kind === "do") await readProposalAhead(project, command.number, command.proposal);
    }
  };
  const numbered = Object.fromEntries(options.map((option, at) => [`GIT_PUSH_OPTION_${at}`, option]));
  const env = { ...session.env, ...numbered, GIT_PUSH_OPTION_COUNT: String(options.length) };
  const outcome = await act({ project, caller, env, readAhead, deferPostReceive: true }, async (action) => {
    await pushDirectly(
      action,
      commands.filter(({ kind }) => kind === "direct").map(({ update }) => update),
      certificate,
    );
    const reported = [];
    for (const command of commands) reported.push(await carryOut(action, command, certificate));
    return reported;
  });
  // From here on the push has happened, whatever else fails.
  try {
    if (outcome.moves.length > 0 && hasPostReceive(project)) {
      writeFileSync(join(project.repo.gitDir, SPOOL_PREFIX + session.pid), JSON.stringify(outcome.moves));
    }
    for (const line of await reportOn(project, outcome, caller)) session.say(line);
  } catch (error) {
    session.say(`warning: the push is recorded, but: ${String(error)}`);
  }
  return outcome.value;
}
