import {
  type ActionResult,
  type CommentList,
  type CommitList,
  isProposal,
  isSubmissionRequest,
  type ReviewList,
} from "../../../schemas/index.ts";
import { act, type Outcome } from "../../actions/act.ts";
import { actOnProposal } from "../../actions/propose.ts";
import { readCommitsAhead } from "../../actions/read-ahead.ts";
import { submit } from "../../actions/submit.ts";
import { resolveTarget } from "../../actions/targets.ts";
import { WHITESPACE_FLAGS } from "../../diff/files.ts";
import { readCommits } from "../../git/commits.ts";
import { asItStands } from "../../landing/change.ts";
import { revisionOf } from "../../review/review.ts";
import type { ReadableProject } from "../../site/project.ts";
import { readReview } from "../../store/reviews.ts";
import { commentViews } from "../../views/comments.ts";
import { type DiffRequest, reviewDiff, weighDiff } from "../../views/diff.ts";
import { inclusionsOf } from "../../views/included.ts";
import { previewLanding } from "../../views/preview.ts";
import { commitView, reviewView } from "../../views/review.ts";
import { writable } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { sendLongJson } from "../http/long-json.ts";
import { bodyOf, LIMIT_PARAMETER, limitOf, nextPage, PROJECT_URL, REVIEW_URL } from "../http/api-requests.ts";
import { attributed } from "../../auth/attribution.ts";

const LONG_DIFF_BYTES = 1024 * 1024;
const REVISION_PARAMETER = { revision: "Default: the latest." };

function diffRequestOf(exchange: Exchange): DiffRequest {
  return {
    to: exchange.integer("to"),
    from: exchange.integer("from"),
    commit: exchange.text("commit"),
    path: exchange.text("path"),
    context: exchange.integer("context", { min: 0, max: 1_000_000 }),
    whitespace: exchange.choice("whitespace", Object.keys(WHITESPACE_FLAGS) as (keyof typeof WHITESPACE_FLAGS)[]),
  };
}

async function resultOf(
  { caller }: Exchange,
  project: ReadableProject,
  number: number,
  { changed, messages, opened }: Outcome<unknown>,
  comments: string[],
): Promise<ActionResult> {
  return {
    review: await reviewView(project, await asItStands(project, await readReview(project.repo, number)), {
      viewer: caller,
    }),
    applied: changed,
    messages,
    comments,
    opened,
  };
}

export const REVIEW_ROUTES: Route[] = [
  route(
    "GET",
    `${PROJECT_URL}/reviews`,
    {
      right: "view",
      api: {
        summary: "A project's reviews, newest first",
        query: {
          state: "open, merged, abandoned, combined or all. Default: all.",
          before: "A number to continue below.",
          ...LIMIT_PARAMETER,
        },
        response: "ReviewList",
      },
    },
    async (exchange: Exchange): Promise<ReviewList> => {
      const state = exchange.choice("state", ["open", "merged", "abandoned", "combined", "all"]);
      const request = {
        state: state === "all" ? undefined : state,
        before: exchange.integer("before"),
        limit: limitOf(exchange),
      };
      const { more, ...list } = await exchange.host.index.list(await exchange.project(), request);
      return { ...list, next: nextPage(exchange, more && { before: list.items.at(-1)!.number }) };
    },
  ),
  route(
    "POST",
    `${PROJECT_URL}/reviews`,
    {
      right: "submit",
      api: {
        summary: "Open or revise a review of commits that the project has",
        body: "SubmissionRequest",
        response: "ActionResult",
      },
    },
    async (exchange: Exchange): Promise<ActionResult> => {
      const project = writable(await exchange.project());
      const body = await bodyOf(exchange, isSubmissionRequest);
      const readAhead = (): Promise<void> => readCommitsAhead(project, body.target, body.head);
      const outcome = await act({ project, caller: exchange.caller, readAhead }, async (action) =>
        submit(action, { ...body, target: (await resolveTarget(action, body.target, body.newBranch)).target }),
      );
      return resultOf(exchange, project, outcome.value.number, outcome, []);
    },
  ),
  route("GET", REVIEW_URL, { right: "view", api: { summary: "One review", response: "ReviewView" } }, (exchange) =>
    exchange.review().then(({ project, review }) => reviewView(project, review, { viewer: exchange.caller })),
  ),
  route(
    "GET",
    `${REVIEW_URL}/comments`,
    {
      right: "view",
      api: { summary: "All comments, placed on one revision", query: REVISION_PARAMETER, response: "CommentList" },
    },
    async (exchange: Exchange): Promise<unknown> => {
      const { project, review } = await exchange.review();
      const items = await commentViews(project.repo, review, exchange.integer("revision"));
      return sendLongJson(exchange.reply, { items, next: null } satisfies CommentList, 1);
    },
  ),
  route(
    "GET",
    `${REVIEW_URL}/commits`,
    {
      right: "view",
      api: { summary: "A revision's commits, parents first", query: REVISION_PARAMETER, response: "CommitList" },
    },
    async (exchange: Exchange): Promise<CommitList> => {
      const { project, review } = await exchange.review();
      const commits = await readCommits(project.repo, revisionOf(review, exchange.integer("revision")).commits);
      return { items: await attributed(project, commits.map(commitView)), next: null };
    },
  ),
  route(
    "GET",
    `${REVIEW_URL}/diff`,
    {
      right: "view",
      api: {
        summary: "What a revision changes, or what its author changed since another",
        query: {
          to: "The revision. Default: the latest.",
          from: "A revision to compare with. What a rebase brought is left out.",
          commit: "One commit of the revision.",
          path: "One file, which is then never folded.",
          context: "Lines around each change. Default: 3.",
          whitespace: "show, ignore-eol, ignore-change or ignore-all.",
        },
        response: "DiffView",
      },
    },
    async (exchange: Exchange): Promise<unknown> => {
      const { project, review } = await exchange.review();
      const diff = await reviewDiff(project.repo, review, diffRequestOf(exchange));
      // Its files hold hunks, which hold lines.
      return weighDiff(diff) < LONG_DIFF_BYTES ? diff : sendLongJson(exchange.reply, diff, 3);
    },
  ),
  route(
    "GET",
    `${REVIEW_URL}/preview`,
    { right: "view", api: { summary: "The commits that accepting would put on the target", response: "Preview" } },
    (exchange) => exchange.review().then(({ project, review }) => previewLanding(project, review, exchange.caller)),
  ),
  route(
    "GET",
    `${REVIEW_URL}/included`,
    { right: "view", api: { summary: "The branches and tags that have a landed change", response: "InclusionList" } },
    (exchange) => exchange.review().then(({ project, review }) => inclusionsOf(project, review)),
  ),
  route(
    "POST",
    `${REVIEW_URL}/actions`,
    {
      right: "signed-in",
      takesLogs: true,
      api: { summary: "Apply a proposal", body: "Proposal", response: "ActionResult" },
    },
    async (exchange: Exchange): Promise<ActionResult> => {
      const { project, review } = await exchange.review();
      const proposal = await bodyOf(exchange, isProposal, "invalid-proposal");
      const outcome = await actOnProposal(
        { project: writable(project), caller: exchange.caller },
        review.number,
        proposal,
      );
      return resultOf(exchange, project, review.number, outcome, outcome.value);
    },
  ),
];
