// What a new commit on a project's refs/meta/config must be like.
import type { GroupSettings, ReviewSettings } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { readReviewSettings } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { groupsIn, readTrustFile, soundTrustFile, type Trust, TRUST_FILE } from "../trust/trust-file.ts";
import type { Action } from "./action.ts";

/** The groups that review.yaml may name: the site's, and those of trust.yaml. */
export async function knownGroups({ project }: Action, trust: Trust | undefined): Promise<GroupSettings> {
  const trusted = (trust ? groupsIn(trust) : []).map((group) => [group, {}] as const);
  return { groups: { ...Object.fromEntries(trusted), ...(await project.site.policy()).groups.groups } };
}

const asksForSignatures = (settings: ReviewSettings): boolean =>
  [settings, ...(settings.branches ?? [])].some(({ requirements }) => requirements?.signed);

export async function checkProjectSettings(action: Action, commit: string | null): Promise<void> {
  const { repo } = action.tx;
  const trust = await readTrustFile(repo, commit);
  if (!trust && (await soundTrustFile(repo, action.tx.ref(CONFIG_REF)))) {
    const hint = `build on the latest ${CONFIG_REF}; to stop asking for signed votes, take "signed" out of review.yaml`;
    throw new Refusal("invalid-settings", `${TRUST_FILE} cannot be removed, since an audit goes by it`, hint);
  }
  const settings = await readReviewSettings(repo, commit, await knownGroups(action, trust));
  if (trust || !asksForSignatures(settings)) return;
  const cause = `review.yaml requires signatures, but there is no ${TRUST_FILE} to say whose`;
  throw new Refusal("invalid-settings", cause, "add one in the same commit; gareth trust draft writes it");
}
