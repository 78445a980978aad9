// The signed-in user's drafts on the review that a request names.
import { createHash } from "node:crypto";
import type { Draft, Proposal, ReviewDesk } from "../../../schemas/index.ts";
import { act } from "../../actions/act.ts";
import { propose } from "../../actions/propose.ts";
import { readProposalAhead } from "../../actions/read-ahead.ts";
import { Refusal } from "../../refusal.ts";
import { revisionOf } from "../../review/review.ts";
import { personalReviewFile, type PersonalFile } from "../../site/personal.ts";
import { writable } from "../hosts/host.ts";
import type { Exchange } from "../http/route.ts";
import { ownerOf } from "../projects/project-page.tsx";

export async function personalFileFor(exchange: Exchange): Promise<PersonalFile<ReviewDesk>> {
  const { project, review } = await exchange.review();
  return personalReviewFile(ownerOf(exchange), project.name, review.number);
}

/** Publishes drafts, each on the revision that it was written on, and `rest` with them in one transaction. */
export async function publish(
  exchange: Exchange,
  drafts: Draft[],
  rest: Proposal = {},
): Promise<{ messages: string[]; ids: string[] }> {
  const { project, review } = await exchange.review();
  const seen = revisionOf(review, rest.revision).number;
  // The rest comes last, since it may land the review.
  const proposals = [...new Set(drafts.map(({ revision }) => revision).filter((each) => each !== seen)), seen]
    .map((revision): Proposal => {
      const own = drafts.filter((draft) => draft.revision === revision);
      const proposal = { ...(revision === seen && rest), revision };
      // Should the drafts outlive their publishing, as after a crash or a double click, they are not applied twice.
      const id = `drafts-${createHash("sha1")
        .update(JSON.stringify([own, proposal]))
        .digest("hex")}`;
      return own.length > 0 ? { ...proposal, id, comments: own.map(({ comment }) => comment) } : proposal;
    })
    .filter(({ comments, comment, vote, accept }) => comments || comment || accept || vote !== undefined);
  if (proposals.length === 0)
    throw new Refusal("invalid-proposal", "there is nothing to publish", "choose a vote or write a comment");
  const readAhead = (): Promise<void> => readProposalAhead(writable(project), review.number, proposals.at(-1)!);
  const { messages, value } = await act(
    { project: writable(project), caller: exchange.caller, readAhead },
    async (action) => {
      const ids: string[] = [];
      for (const proposal of proposals) ids.push(...(await propose(action, review.number, proposal)));
      return ids;
    },
  );
  await discard(
    exchange,
    drafts.map(({ id }) => id),
  );
  return { messages, ids: value };
}

export async function discard(exchange: Exchange, ids: string[]): Promise<void> {
  const personal = await personalFileFor(exchange);
  if ((await personal.read()).drafts.some(({ id }) => ids.includes(id)))
    await personal.change(
      "Remove drafts",
      (value) => (value.drafts = value.drafts.filter(({ id }) => !ids.includes(id))),
    );
}

export async function keepSummary(exchange: Exchange, summary: string | undefined): Promise<void> {
  const personal = await personalFileFor(exchange);
  if ((await personal.read()).summary !== summary)
    await personal.change("Keep a summary", (desk) => (desk.summary = summary));
}
