import { isDeepStrictEqual } from "node:util";
import { isReviewSettings, type ReviewSettings } from "../../schemas/index.ts";
import { reviewSettingsMistake } from "../access/mistakes.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { editTree, fileEntry, treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { editYaml } from "../site/edit-yaml.ts";
import { readReviewSettings, settingsFile } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { lastMistake } from "../text/schema-errors.ts";
import { soundTrustFile } from "../trust/trust-file.ts";
import type { Action } from "./action.ts";
import { knownGroups } from "./project-settings.ts";
import { pushDirectly } from "./push-directly.ts";
import { submit } from "./submit.ts";

const FILE = "review.yaml";

export interface SettingsEdit {
  /** Gets the settings as they are under the lock, and returns them as they are to be. */
  change(current: ReviewSettings): { settings: ReviewSettings; message: string };
  /** Opens a review of the change, in place of pushing it. */
  forReview: boolean;
}

/** A mistake is told without a line, since whoever made it has no file before them. */
async function requireSound(action: Action, settings: ReviewSettings): Promise<void> {
  const trust = await soundTrustFile(action.tx.repo, action.tx.ref(CONFIG_REF));
  const mistake = isReviewSettings(settings)
    ? reviewSettingsMistake(settings, await knownGroups(action, trust))
    : lastMistake(isReviewSettings);
  if (mistake) throw new Refusal("invalid-settings", mistake.cause, mistake.hint ?? "correct it and try again");
}

/** Writes a commit on top of the project's settings, with this text as review.yaml. */
export async function commitSettingsFile({ tx, caller }: Action, text: string, message: string): Promise<string> {
  const { repo } = tx;
  const parent = tx.ref(CONFIG_REF);
  const author = identity(caller.actor, tx.at);
  return writeCommit(repo, {
    tree: await editTree(repo, await treeOf(repo, parent), [[FILE, fileEntry(repo, text)]]),
    parents: parent ? [parent] : [],
    author,
    committer: author,
    message: `${message}\n`,
  });
}

export async function offerSettings(
  action: Action,
  head: string,
  { forReview }: Pick<SettingsEdit, "forReview">,
): Promise<Review | "pushed"> {
  const { repo } = action.tx;
  const parent = action.tx.ref(CONFIG_REF);
  await repo.objects.flush();
  // No one can have signed a commit that was only just made.
  if (forReview || (await soundTrustFile(repo, parent))) return submit(action, { target: CONFIG_REF, head, new: true });
  await pushDirectly(action, [{ ref: CONFIG_REF, old: parent, new: head }]);
  return "pushed";
}

/** Commits a change of review.yaml, which then goes the way of any other: by push or by review. */
export async function editReviewSettings(
  action: Action,
  { change, forReview }: SettingsEdit,
): Promise<Review | "pushed" | "unchanged"> {
  const { tx } = action;
  const { repo } = tx;
  const parent = tx.ref(CONFIG_REF);
  const current = await readReviewSettings(repo, parent);
  const { settings, message } = change(structuredClone(current));
  const wanted = JSON.parse(JSON.stringify(settings)) as ReviewSettings;
  if (isDeepStrictEqual(wanted, current)) return "unchanged";
  await requireSound(action, wanted);
  const text = editYaml(FILE, await settingsFile(repo, parent, FILE), current, wanted);
  const head = await commitSettingsFile(action, text, message);
  if (!isDeepStrictEqual(await readReviewSettings(repo, head), wanted))
    throw new Refusal("conflict", `${FILE} is written in a way that the form cannot keep`, "change it with git");
  return offerSettings(action, head, { forReview });
}
