import type { Proposal } from "../../schemas/index.ts";
import { remotesOf, withoutCredentials } from "../git/config-file.ts";
import { hasSigningKey, signAsGitWould } from "../git/sign.ts";
import { signingRuleFor } from "../landing/signatures.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { recordOf } from "../site/project.ts";
import { certificateText } from "../trust/certificate.ts";
import { TRUST_FILE } from "../trust/trust-file.ts";
import type { Clone } from "./clone.ts";

/**
 * The certificate for a proposal's approval or accept. Unless told, it signs where the project requires that and git has
 * a key. It needs no server, since the plan's id was worked out from this clone's own objects.
 */
export async function certificateFor(
  clone: Clone,
  review: Review,
  proposal: Proposal,
  wanted: boolean | undefined,
): Promise<string | undefined> {
  if (wanted === false || proposal.plan === undefined) return undefined;
  const revision = latest(review);
  const { trust, isRequired } = await signingRuleFor(recordOf(clone), { review, revision });
  if (wanted && !trust)
    throw new Refusal(
      "not-found",
      `the project has no ${TRUST_FILE}, so no signature is kept`,
      "gareth sync fetches what is new",
    );
  if (!trust || !(wanted ?? (isRequired && (await hasSigningKey())))) return undefined;
  const pushee = trust.projects?.[0] ?? withoutCredentials(remotesOf(clone.repo.gitDir).get(clone.remote)?.url ?? "");
  const text = certificateText({ pusher: "gareth", pushee, review: review.number, head: revision.head }, proposal);
  return text + (await signAsGitWould(text));
}
