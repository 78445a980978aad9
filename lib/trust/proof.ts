// Whether a certificate is a person's word for something. The site and an audit both ask here.
import type { Proof } from "../../schemas/index.ts";
import type { RefUpdate } from "../git/refs.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { listed } from "../text/wording.ts";
import { type Certificate, type Decision, decisionOn, projectsAt, readCertificate } from "./certificate.ts";
import { signingKeyOf } from "./keys.ts";
import { sha256 } from "./ssh.ts";
import { isPusher, type Trust, TRUST_FILE } from "./trust-file.ts";

/** The fingerprint of the key that signed, or else why the signature is worth nothing. */
export type Signing = { key: string; fault?: undefined } | { key?: undefined; fault: string };

export interface Signer {
  trust: Trust;
  user: string;
  /** What the project has been called. Unknown in a clone. */
  names: string[] | undefined;
}

export const hashOf = (value: unknown): string => sha256(JSON.stringify(value)).toString("hex");

export const wordsHash = (message: string | undefined): string | undefined =>
  message === undefined ? undefined : sha256(message).toString("hex");

/** A review's part of a plan's id where people sign it. It can be computed again after the message has been purged. */
export function signedDigest(
  { id, target }: { id: string; target: string },
  { commits, words }: Pick<Proof, "commits" | "words">,
): string {
  return hashOf([id, target, commits, words === undefined ? null : { sha256: words }]);
}

async function checkSigner(certificate: Certificate, { trust, user, names }: Signer): Promise<Signing> {
  const person = trust.people.get(user);
  if (!person) return { fault: `${user} is not in ${TRUST_FILE}` };
  const key = await signingKeyOf(person.keys, certificate);
  if (!key) return { fault: `none of the keys that ${TRUST_FILE} has for ${user} signed it` };
  const wanted = trust.projects ?? names;
  if (wanted && !projectsAt(certificate.pushee).some((name) => wanted.includes(name)))
    return { fault: `it was signed for ${certificate.pushee}, and not for the project ${listed(wanted)}` };
  return { key };
}

/** Whether a proof is someone's vote or accept on this review and its target, for the commits that the proof lists. */
export async function checkProof(
  proof: Proof,
  review: { id: string; number: number; target: string },
  claim: Omit<Decision, "plan">,
  signer: Signer,
): Promise<Signing> {
  const certificate = readCertificate(proof.certificate);
  if (!certificate) return { fault: "it is no signed certificate" };
  const { plan, vote, accept } = decisionOn(certificate, review.number);
  if (claim.accept ? !accept : vote !== claim.vote)
    return { fault: `what was signed is not this ${claim.accept ? "accept" : "vote"} on review ${review.number}` };
  if (plan !== hashOf(proof.digests) || !proof.digests.includes(signedDigest(review, proof)))
    return { fault: "it was signed for other code, another branch or another review" };
  return checkSigner(certificate, signer);
}

/** Whether a certificate is enough for exactly this move of a ref. */
export async function checkPush(stored: string | undefined, update: RefUpdate, signer: Signer): Promise<Signing> {
  const { trust, user } = signer;
  if (update.ref === CONFIG_REF && trust.threshold > 1)
    return { fault: `${trust.threshold} of the root must sign a change to ${CONFIG_REF}, and a push has one signer` };
  const certificate = stored === undefined ? undefined : readCertificate(stored);
  if (!certificate) return { fault: "it is not signed" };
  if (
    !certificate.updates.some((each) => each.ref === update.ref && each.old === update.old && each.new === update.new)
  )
    return { fault: "what was signed is another move" };
  const signing = await checkSigner(certificate, signer);
  if (signing.fault) return signing;
  if (update.ref === CONFIG_REF)
    return trust.root.includes(user)
      ? signing
      : { fault: `${user} is not in the root, which is ${listed(trust.root)}` };
  return isPusher(trust, user) ? signing : { fault: `${user} is not among the pushers in ${TRUST_FILE}` };
}
