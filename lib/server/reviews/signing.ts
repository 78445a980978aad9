// A vote or an accept that a passkey signs.
import { Passkeys } from "../../auth/passkeys.ts";
import { signingRuleFor } from "../../landing/signatures.ts";
import { Refusal } from "../../refusal.ts";
import { latest, type Review } from "../../review/review.ts";
import { type ReadableProject, recordOf } from "../../site/project.ts";
import { certificateText } from "../../trust/certificate.ts";
import { PASSKEY_TYPE, readSshKey } from "../../trust/ssh.ts";
import { type Trust, TRUST_FILE } from "../../trust/trust-file.ts";
import { answerOf, askToSign, type Question } from "../accounts/passkeys.tsx";
import type { Exchange } from "../http/route.ts";

/** A security key for SSH has the same type, but is not made for a site. */
function trustedPasskeys(trust: Trust | undefined, user: string | undefined): string[] {
  const keys = (trust?.people.get(user ?? "")?.keys ?? []).flatMap((key) => readSshKey(key) ?? []);
  return keys
    .filter(({ type, application }) => type === PASSKEY_TYPE && !application!.startsWith("ssh:"))
    .map(({ line }) => line);
}

/** Whether a page offers its viewer to sign, and if so whether the project requires that. */
export async function passkeyOffer(
  project: ReadableProject,
  review: Review,
  user: string | undefined,
): Promise<{ isRequired: boolean } | undefined> {
  if (user === undefined || review.state !== "open") return undefined;
  const { trust, isRequired } = await signingRuleFor(recordOf(project), { review, revision: latest(review) });
  return trustedPasskeys(trust, user).length > 0 ? { isRequired } : undefined;
}

/** Gets the fields of the form that is about to be sent. Nothing is asked unless they approve or accept. */
export async function questionOnReview(exchange: Exchange): Promise<Partial<Question>> {
  const { project, review } = await exchange.review();
  const { user } = exchange.user.actor;
  const plan = exchange.field("plan");
  const vote = /^[-+]?[012]$/.test(exchange.field("vote")) ? Number(exchange.field("vote")) : undefined;
  const accept = ["accept", "when-ready"].includes(exchange.field("do"));
  const decides = accept || (exchange.field("do") === "" && (vote ?? 0) > 0);
  if (!decides || !exchange.field("sign") || !/^[0-9a-f]{64}$/.test(plan)) return {};
  const revision = latest(review);
  const { trust } = await signingRuleFor(recordOf(project), { review, revision });
  const trusted = trustedPasskeys(trust, user);
  const allowed = new Passkeys(exchange.site.secrets).of(user).filter(({ key }) => trusted.includes(key));
  if (allowed.length === 0)
    throw new Refusal(
      "not-found",
      `${TRUST_FILE} has none of the passkeys in your settings`,
      "send it unsigned, or sign with git",
    );
  const push = {
    pusher: user,
    pushee: trust!.projects?.[0] ?? project.name,
    review: review.number,
    head: revision.head,
  };
  return askToSign(certificateText(push, { plan, vote, accept }), allowed);
}

/** What a form's passkey has signed, if it has. The verb checks that this is what the form asks for. */
export async function certificateOf(exchange: Exchange): Promise<string | undefined> {
  if (!exchange.field("passkey")) return undefined;
  const answer = answerOf(exchange);
  const { signature } = await new Passkeys(exchange.site.secrets).check(answer, {
    text: answer.text,
    origin: exchange.origin,
  });
  return answer.text + signature;
}
