import { readCommits } from "../git/commits.ts";
import { Lru } from "../lru.ts";
import { messageOf } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { settingsFile } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import type { RecordView } from "../store/transaction.ts";
import type { Blocker } from "../../schemas/index.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { createHash } from "node:crypto";
import type { LuaVerdict } from "./lua.ts";
import { changedPaths, type WeighedVote } from "./requirements.ts";

const verdicts = new Lru<LuaVerdict>(2000);

/** The table that rules.lua gets as `review`. */
async function factsOf(record: RecordView, review: Review, votes: WeighedVote[]): Promise<object> {
  const { number, title, description, target, reviewers, tags, unresolved } = review;
  const revision = latest(review);
  const commits = (await readCommits(record.repo, revision.commits)).map(
    ({ oid, subject, message, author, parents }) => ({
      id: oid,
      subject,
      message,
      author: { name: author.name, email: author.email },
      parents,
    }),
  );
  const statuses = Object.entries(await readStatuses(record, revision.head)).map(([context, { state }]) => [
    context,
    state,
  ]);
  return {
    ...{ number, title, description, target, reviewers, tags, unresolved, commits },
    owner: review.owner.user,
    files: await changedPaths(record.repo, review),
    votes: votes.map(({ user, value, stale, binding }) => ({ user, value, stale, binding })),
    statuses: Object.fromEntries(statuses),
  };
}

/** Asks the project's rules.lua. A script that fails blocks, with its error. It has no say on its own ref. */
export async function runRules(
  record: RecordView,
  review: Review,
  votes: WeighedVote[],
): Promise<{ blockers: Blocker[]; suggested: string[] }> {
  try {
    const bytes =
      review.target === CONFIG_REF ? undefined : await settingsFile(record.repo, record.ref(CONFIG_REF), "rules.lua");
    if (!bytes) return { blockers: [], suggested: [] };
    const job = {
      script: decodeTypedFile(bytes, { file: "rules.lua", code: "invalid-settings" }),
      review: await factsOf(record, review, votes),
    };
    const key = createHash("sha1").update(JSON.stringify(job)).digest("hex");
    const verdict = await verdicts.remember(key, async () => (await import("./lua.ts")).runLua(job));
    if (verdict.error) throw new Error(verdict.error);
    return { blockers: verdict.blocks.map((message) => ({ code: "rules", message })), suggested: verdict.suggested };
  } catch (error) {
    const hint = "an administrator can repair it in refs/meta/config";
    return { blockers: [{ code: "rules", message: `rules.lua failed: ${messageOf(error)}`, hint }], suggested: [] };
  }
}
