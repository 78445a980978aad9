// Whether what a person signed is what would land.
import type { Event, LandingMode, Proof, Revision, Vote } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import { doCommand, type Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { type Decision, readCertificate } from "../trust/certificate.ts";
import { checkProof, signedDigest, type Signing, wordsHash } from "../trust/proof.ts";
import { isPusher, type Trust, trustFor } from "../trust/trust-file.ts";
import { composedMessage } from "./messages.ts";
import { isSignedCode } from "./signed-code.ts";

/** A review as it would land. Without `message`, that of its merge or squash commit is composed anew. */
export interface Voted {
  review: Review;
  revision: Revision;
  message?: string;
}

/** What a project asks of signatures on one review. */
export interface SigningRule {
  trust: Trust | undefined;
  isRequired: boolean;
}

export async function signingRuleFor(record: RecordView, { review, revision }: Voted): Promise<SigningRule> {
  const ref = targetRef(review.target);
  const trust = await trustFor(record, ref, revision.head);
  if (ref === CONFIG_REF) return { trust, isRequired: trust !== undefined };
  return { trust, isRequired: (await settingsFor(record, ref)).requirements?.signed === true };
}

/** The command that signs a decision with stock git. */
export const signingCommand = (review: Review, options: string, plan: string): string =>
  doCommand(review, `${options} -o plan=${plan}`).replace("git push ", "git push --signed ");

async function coversWords(
  project: ReadableProject,
  voted: Voted,
  { words }: Pick<Proof, "words">,
  method: LandingMode,
): Promise<boolean> {
  if (method !== "merge" && method !== "squash") return true;
  const { commits } = voted.revision;
  const message = voted.message ?? (await composedMessage(project.repo, voted.review, commits, method));
  if (wordsHash(message) === words) return true;
  return commits.length === 1 && message === (await readCommit(project.repo, commits[0]!)).message;
}

const certificateId = ({ certificate }: Proof): string | undefined => readCertificate(certificate)?.id;

/** Whether one of these events has used a certificate for the same kind of decision. Each counts only once. */
export function isSpent(events: Review["events"], proof: Proof, { accept }: Omit<Decision, "plan">): boolean {
  const id = certificateId(proof);
  return (events as Event[]).some(
    (event) =>
      (event.type !== "voted") === !!accept && "proof" in event && event.proof && certificateId(event.proof) === id,
  );
}

export interface Judging {
  project: ReadableProject;
  record: RecordView;
  voted: Voted;
  method: LandingMode;
  trust: Trust | undefined;
}

/** A proof, and where it is stored: at this place among the events of the review that its certificate names. */
interface Given {
  proof: Proof | undefined;
  user: string;
  on: Review;
  at: number;
}

async function judgeProof(
  { project, record, voted, method, trust }: Judging,
  { proof, user, on, at }: Given,
  claim: Omit<Decision, "plan">,
): Promise<Signing> {
  if (!proof || !trust) return { fault: "it is not signed" };
  const signing = await checkProof(proof, on, claim, { trust, user, names: project.signedNames });
  if (signing.fault) return signing;
  if (isSpent(on.events.slice(0, at), proof, claim)) return { fault: "its signature was used before" };
  const { review } = voted;
  const code = on.number === review.number ? proof : proof.dependencies?.find(({ id }) => id === review.id);
  if (!code || !proof.digests.includes(signedDigest(review, code))) return { fault: "it was signed for another plan" };
  if (!(await isSignedCode(project, record, voted, code.commits))) {
    const isGone = !(await project.repo.objects.info(code.commits.at(-1)!));
    return { fault: `it was signed for ${isGone ? "commits that are gone, as after a purge" : "other commits"}` };
  }
  if (!(await coversWords(project, voted, code, method))) return { fault: "it was signed for another message" };
  return signing;
}

export function signingOfVote(judging: Judging, { user, value }: Vote): Promise<Signing> {
  const on = judging.voted.review;
  const events = on.events as Event[];
  const at = events.findLastIndex(({ type, actor }) => type === "voted" && actor.user === user);
  const event = events[at];
  const proof = event?.type === "voted" ? event.proof : undefined;
  return judgeProof(judging, { proof, user, on, at }, { vote: value });
}

/** The accept that holds a review, or else the one that is being carried out. */
function acceptOf({ signed }: RecordView, on: Review): Given {
  const events = on.events as Event[];
  const at = on.hold ? events.findLastIndex(({ type }) => type === "held") : events.length;
  const held = events[at];
  if (held?.type === "held") return { proof: held.proof, user: held.actor.user, on, at };
  return signed?.review === on.number ? { ...signed, on, at } : { proof: undefined, user: "", on, at };
}

/** An accept covers a plan, so that of any review in `plan` can stand for this one. */
export async function signingOfAccept(judging: Judging, plan: Review[]): Promise<Signing> {
  const { record, voted, trust } = judging;
  let fault: string | undefined;
  for (const review of [voted.review, ...plan.filter(({ number }) => number !== voted.review.number)]) {
    const given = acceptOf(record, review);
    const signing = await judgeProof(judging, given, { accept: true });
    if (signing.key && isPusher(trust!, given.user)) return signing;
    fault ??= signing.fault ?? `${given.user} is not among the pushers`;
  }
  return { fault: fault! };
}
