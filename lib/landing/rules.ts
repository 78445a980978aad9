import { createHash } from "node:crypto";
import { type Commit, readCommits } from "../git/commits.ts";
import { Lru } from "../lru.ts";
import { messageOf } from "../refusal.ts";
import { authorsOf } from "../review/authors.ts";
import { settingsFile } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import type { RecordView } from "../store/transaction.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { oneLine } from "../text/wording.ts";
import type { JudgedReview } from "./judged.ts";
import type { LuaVerdict } from "./lua.ts";
import type { Verdict } from "./requirements.ts";

const verdicts = new Lru<LuaVerdict>(2000);

function commitFacts({ oid, subject, message, author, parents }: Commit): object {
  return { id: oid, subject, message, author: { name: author.name, email: author.email }, parents };
}

/** The commits whose messages land. A squash has no id until it is accepted, so it goes by the review's head. */
function landedCommits({ revision, settings, message }: JudgedReview, own: Commit[]): Commit[] {
  if (settings.landing !== "squash") return own;
  const subject = oneLine(message!.trim().split(/\n\s*\n/, 1)[0]!);
  const parents = revision.base ? [revision.base] : [];
  return [{ ...own[0]!, oid: revision.head, subject, message: message!, parents }];
}

/** The table that rules.lua gets as `review`. */
async function factsOf(record: RecordView, judged: JudgedReview): Promise<object> {
  const { review, revision } = judged;
  const { number, title, description, target, reviewers, tags, unresolved } = review;
  const own = await readCommits(record.repo, revision.commits);
  const statuses = Object.entries(await readStatuses(record, revision.head));
  // A script can tell the owner's vote by itself. Other approvals that count for nothing are given to it as stale.
  const votes = judged.votes.map(({ vote: { user, value, stale, ignored }, standing: { binding } }) => ({
    user,
    value,
    stale: stale || (ignored !== undefined && user !== review.owner.user),
    ignored,
    binding,
  }));
  return {
    number,
    title,
    description,
    target,
    reviewers,
    tags,
    unresolved,
    votes,
    owner: review.owner.user,
    authors: [...authorsOf(review, revision)],
    commits: landedCommits(judged, own).map(commitFacts),
    ownCommits: own.map(commitFacts),
    files: judged.paths,
    statuses: Object.fromEntries(statuses.map(([context, { state }]) => [context, state])),
  };
}

/** Asks the project's rules.lua. A script that fails blocks, with its error. It has no say on its own ref. */
export async function runRules(record: RecordView, judged: JudgedReview): Promise<Verdict> {
  const { review } = judged;
  try {
    const bytes =
      review.target === CONFIG_REF ? undefined : await settingsFile(record.repo, record.ref(CONFIG_REF), "rules.lua");
    if (!bytes) return { blockers: [], suggested: [] };
    const job = {
      script: decodeTypedFile(bytes, { file: "rules.lua", code: "invalid-settings" }),
      review: await factsOf(record, judged),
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
