// Takes in what people have signed with their own keys.
import type { Proof, Proposal } from "../../schemas/index.ts";
import type { RefUpdate } from "../git/refs.ts";
import { isAncestor } from "../git/history.ts";
import { type Plan, type PlannedReview, planOf, subjectOf } from "../landing/plan.ts";
import { isSpent, signingCommand, signingRuleFor } from "../landing/signatures.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import type { Project } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { type Entry, readEntry } from "../store/journal.ts";
import { CONFIG_REF, targetOf } from "../store/layout.ts";
import { listed, shellWord, signed } from "../text/wording.ts";
import { type Certificate, readCertificate, wordsIn } from "../trust/certificate.ts";
import { checkProof, checkPush, type Signer, wordsHash } from "../trust/proof.ts";
import { soundTrustFile, type Trust, TRUST_FILE, trustFor } from "../trust/trust-file.ts";
import type { Action } from "./action.ts";

async function signerOf({ project, caller }: Action, trust: Trust): Promise<Signer> {
  return { trust, user: caller.actor.user, names: [project.name, ...((await project.formerNames()) ?? [])] };
}

function wordsFault(certificate: Certificate | undefined): string | undefined {
  const words = certificate ? wordsIn(certificate) : [];
  return words.length > 0 ? `it also signs ${listed(words)}, and signed text could never be purged` : undefined;
}

const codeOf = ({ revision, message }: PlannedReview): Pick<Proof, "commits" | "words"> => ({
  commits: revision.commits,
  words: wordsHash(message),
});

/** Hands the transaction the proof of a proposal's vote and accept. Returns why there is none. */
async function takeProof(
  action: Action,
  review: Review,
  { certificate, vote, accept }: Proposal,
  { plan, trust }: { plan: Plan | undefined; trust: Trust },
): Promise<string | undefined> {
  if (certificate === undefined) return "it is not signed";
  if (!plan) return "its signature names no plan";
  const wordy = wordsFault(readCertificate(certificate));
  if (wordy) return wordy;
  const proof: Proof = { certificate, digests: plan.digests, ...codeOf(subjectOf(plan)) };
  if (accept && plan.reviews.length > 1)
    proof.dependencies = plan.reviews.slice(0, -1).map((each) => ({ id: each.review.id, ...codeOf(each) }));
  const signer = await signerOf(action, trust);
  for (const claim of [...(vote === undefined ? [] : [{ vote }]), ...(accept ? [{ accept }] : [])]) {
    const { fault } = await checkProof(proof, review, claim, signer);
    if (fault) return fault;
    if (isSpent(review.events, proof, claim))
      throw new Refusal("forbidden", `this signature has been used on review ${review.number} before`, "sign anew");
  }
  action.tx.signed = { review: review.number, user: signer.user, proof };
  return undefined;
}

/**
 * A vote that is not signed as it should be is recorded all the same, as the opinion that it is, and its voter is told
 * how to make it count. `plan` is the one that the proposal names.
 */
export async function prove(action: Action, review: Review, proposal: Proposal, plan: Plan | undefined): Promise<void> {
  const { project, tx, messages } = action;
  const { vote = 0, accept, certificate } = proposal;
  if (proposal.vote === undefined && !accept) return;
  const { trust, isRequired } = await signingRuleFor(tx, { review, revision: latest(review) });
  const fault = trust ? await takeProof(action, review, proposal, { plan, trust }) : `the project has no ${TRUST_FILE}`;
  if (!fault || (vote <= 0 && !accept)) return;
  if (!isRequired || vote <= 0) {
    if (trust && certificate !== undefined) messages.push(`warning: your signature is not kept, because ${fault}`);
    return;
  }
  const command = signingCommand(review, `-o vote=${signed(vote)}`, (await planOf(project, tx, review)).id);
  messages.push(`warning: only signed votes count on ${review.target}, and yours does not, because ${fault}`);
  const isKnown = trust?.people.has(action.caller.actor.user);
  const advice = isKnown
    ? `sign it with a key that ${TRUST_FILE} has`
    : "once the project's root has added your key, sign it";
  messages.push(`hint: ${advice}: ${command}`);
}

/** A certificate is public once it is stored. Its nonce says when the site made it, so only later entries can have it. */
async function requireUnused({ repo }: Project, last: Entry | undefined, certificate: Certificate): Promise<void> {
  const made = parseInt(certificate.nonce) * 1000;
  if (!(Math.abs(Date.now() - made) < LIMITS.signedPushHours * 3_600_000))
    throw new Refusal(
      "forbidden",
      `this push was not signed in the last ${LIMITS.signedPushHours} hours`,
      "push again",
    );
  // Git's clock is coarser than Node's.
  for (let entry = last; entry && Date.parse(entry.at) >= made - 2000;) {
    if (entry.certificate !== undefined && readCertificate(entry.certificate)?.id === certificate.id)
      throw new Refusal(
        "forbidden",
        `this signature has been used before, in journal entry ${entry.seq}`,
        "push again",
      );
    entry = entry.parent ? await readEntry(repo, entry.parent) : undefined;
  }
}

async function unsignedPush(
  { tx }: Action,
  update: RefUpdate,
  fault: string,
  trust: Trust | undefined,
): Promise<Refusal> {
  const { ref, old, new: now } = update;
  const isForced =
    old && now && (ref.startsWith("refs/tags/") || !(await isAncestor(tx.repo, old, now).catch(() => false)));
  const forReview = `git push origin ${shellWord(`${now}:refs/for/${targetOf(ref)}`)}`;
  const hint =
    ref === CONFIG_REF && trust!.threshold > 1
      ? `send it for review, where the root signs it with votes: ${forReview}`
      : `git push --signed origin ${shellWord(`${isForced ? "+" : ""}${now ?? ""}:${ref}`)}`;
  return new Refusal("forbidden", `moving ${targetOf(ref)} takes a trusted signature, but ${fault}`, hint);
}

/** An audit needs every version of the rules since the first trust.yaml. */
async function requireRulesKept({ tx }: Action, { ref, old, new: now }: RefUpdate): Promise<void> {
  if (ref !== CONFIG_REF || !(await soundTrustFile(tx.repo, old))) return;
  if (now && (await isAncestor(tx.repo, old!, now))) return;
  const cause = `${CONFIG_REF} has a ${TRUST_FILE}, so it can only move forward`;
  throw new Refusal("forbidden", cause, `make the change on top of it: git fetch origin ${CONFIG_REF}`);
}

/** Keeps the certificate of a direct push in the journal. Refuses a move that needs a signature and lacks it. */
export async function provePush(action: Action, updates: RefUpdate[], stored: string | undefined): Promise<void> {
  const { project, tx } = action;
  const certificate = stored === undefined ? undefined : readCertificate(stored);
  let isKept = false;
  for (const update of updates.filter(({ old, new: now }) => old !== now)) {
    const { ref } = update;
    await requireRulesKept(action, update);
    const trust = await trustFor(tx, ref, update.new);
    const isRequired = ref === CONFIG_REF ? trust !== undefined : (await settingsFor(tx, ref)).requirements?.signed;
    if (!isRequired && !(trust && certificate)) continue;
    const fault = trust
      ? (wordsFault(certificate) ?? (await checkPush(stored, update, await signerOf(action, trust))).fault)
      : `the project has no ${TRUST_FILE}`;
    if (fault && isRequired) throw await unsignedPush(action, update, fault, trust);
    isKept ||= !fault;
  }
  if (!isKept) return;
  await requireUnused(project, tx.previous, certificate!);
  tx.entry.certificate = stored;
}
