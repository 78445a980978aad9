import { createHash, randomBytes } from "node:crypto";
import type { FastifyReply } from "fastify";
import type { Draft, Proposal, ReviewDesk } from "../../../schemas/index.ts";
import { Markdown } from "../../../web/parts/text.tsx";
import { Titled } from "../../../web/parts/titled.tsx";
import { act } from "../../actions/act.ts";
import { anchorOf } from "../../actions/comment.ts";
import { permitOn } from "../../actions/permissions.ts";
import { propose } from "../../actions/propose.ts";
import { Refusal } from "../../refusal.ts";
import { revisionOf } from "../../review/review.ts";
import { personalReviewFile, type PersonalFile } from "../../site/personal.ts";
import { reviewPath } from "../../text/paths.ts";
import { writable } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { inPlace, ownerOf, placeOf } from "../projects/project-page.tsx";
import { done, localPath, page, renderPart } from "../http/render.tsx";
import { checked, numberIn } from "./forms.ts";
import { REVIEW_PAGE } from "./page.tsx";

async function personalFileFor(exchange: Exchange): Promise<PersonalFile<ReviewDesk>> {
  const { project, review } = await exchange.review();
  return personalReviewFile(ownerOf(exchange), project.name, review.number);
}

/** The page that held the form, without its open comment form, at an element. */
function backTo(exchange: Exchange, id: string): string {
  const url = new URL(
    localPath(exchange.field("back"), reviewPath(exchange.param("project"), Number(exchange.param("number")))),
    "http://site",
  );
  url.searchParams.delete("at");
  return `${localPath(url.pathname)}${url.search}#${encodeURIComponent(id)}`;
}

/** The place is checked now, while the writer is there to mend it. */
async function draftOf(exchange: Exchange): Promise<Draft> {
  const { project, review } = await exchange.review();
  permitOn({ project, caller: exchange.user }, "comment on", review.target);
  const given = (name: string): string | undefined => exchange.field(name) || undefined;
  const line = numberIn(exchange, "line");
  const endLine = numberIn(exchange, "endLine");
  const suggests =
    exchange.form.has("suggestion") &&
    (exchange.field("suggestion") !== exchange.field("original") || given("suggests"));
  const written = {
    body: exchange.field("body"),
    path: given("path"),
    side: given("side"),
    commit: given("commit"),
    replyTo: given("replyTo"),
    line,
    endLine: endLine === line ? undefined : endLine,
    suggestion: suggests ? exchange.field("suggestion") : undefined,
    resolved: given("resolved") && given("resolved") === "true",
  };
  const proposal = await checked({ revision: numberIn(exchange, "revision"), comments: [written] });
  const comment = proposal.comments![0]!;
  const revision = revisionOf(review, proposal.revision);
  const { path, replyTo, body = "" } = comment;
  if (replyTo && !review.comments.has(replyTo))
    throw new Refusal("not-found", `review ${review.number} has no comment ${replyTo}`);
  if (!body.trim() && !suggests && !(replyTo && comment.resolved !== undefined))
    throw new Refusal("invalid-proposal", "the comment is empty", "write something first");
  const anchor = path && !replyTo ? await anchorOf(project.repo, review, revision, { ...comment, path }) : undefined;
  return {
    id: given("id")?.slice(0, 40) ?? randomBytes(8).toString("hex"),
    revision: revision.number,
    comment,
    anchor,
  };
}

/** Publishes drafts, each on the revision that it was written on, and `rest` with them in one transaction. */
async function publish(
  exchange: Exchange,
  drafts: Draft[],
  rest: Proposal = {},
): Promise<{ messages: string[]; ids: string[] }> {
  const { project, review } = await exchange.review();
  const seen = revisionOf(review, rest.revision).number;
  const proposals = [...new Set([...drafts.map(({ revision }) => revision), seen])]
    .map((revision): Proposal => {
      const own = drafts.filter((draft) => draft.revision === revision);
      const proposal = { ...(revision === seen && rest), revision };
      // Should the drafts outlive their publishing, as after a crash or a double click, they are not applied twice.
      const id = `drafts-${createHash("sha1")
        .update(JSON.stringify([own, proposal]))
        .digest("hex")}`;
      return own.length > 0 ? { ...proposal, id, comments: own.map(({ comment }) => comment) } : proposal;
    })
    .filter(({ comments, comment, vote }) => comments || comment || vote !== undefined);
  if (proposals.length === 0)
    throw new Refusal("invalid-proposal", "there is nothing to publish", "choose a vote or write a comment");
  const { messages, value } = await act({ project: writable(project), caller: exchange.caller }, async (action) => {
    const ids: string[] = [];
    for (const proposal of proposals) ids.push(...(await propose(action, review.number, proposal)));
    return ids;
  });
  await discard(
    exchange,
    drafts.map(({ id }) => id),
  );
  return { messages, ids: value };
}

async function discard(exchange: Exchange, ids: string[]): Promise<void> {
  const personal = await personalFileFor(exchange);
  if ((await personal.read()).drafts.some(({ id }) => ids.includes(id)))
    await personal.change(
      "Remove drafts",
      (value) => (value.drafts = value.drafts.filter(({ id }) => !ids.includes(id))),
    );
}

async function writeComment(exchange: Exchange): Promise<FastifyReply> {
  if (exchange.field("do") === "discard") {
    await discard(exchange, [exchange.field("id")]);
    return done(exchange, undefined, backTo(exchange, "changes"));
  }
  const draft = await draftOf(exchange);
  if (exchange.field("do") === "publish") {
    const { messages, ids } = await publish(exchange, [draft]);
    return done(exchange, messages.join("\n"), backTo(exchange, `c-${ids[0]}`));
  }
  await (
    await personalFileFor(exchange)
  ).change("Save a draft", ({ drafts }) => {
    const at = drafts.findIndex(({ id }) => id === draft.id);
    drafts[at < 0 ? drafts.length : at] = draft;
  });
  return done(exchange, undefined, backTo(exchange, `c-${draft.id}`));
}

async function publishAll(exchange: Exchange): Promise<FastifyReply> {
  const comment = exchange.field("comment").trim() ? exchange.field("comment") : undefined;
  const rest = await checked({
    revision: numberIn(exchange, "revision"),
    // An objection is recorded whatever has changed since the page was made.
    plan: (Number(exchange.field("vote")) > 0 && exchange.field("plan")) || undefined,
    vote: numberIn(exchange, "vote"),
    comment,
  });
  const { messages } = await publish(exchange, (await (await personalFileFor(exchange)).read()).drafts, rest);
  return done(
    exchange,
    ["Your review is published.", ...messages].join("\n"),
    reviewPath(exchange.param("project"), Number(exchange.param("number"))),
  );
}

async function markFile(exchange: Exchange): Promise<FastifyReply> {
  const path = exchange.field("path");
  const version = exchange.field("version");
  await (
    await personalFileFor(exchange)
  ).change("Mark a file", (value) => {
    value.reviewed = value.reviewed.filter((mark) => mark.path !== path || mark.version !== version);
    if (exchange.field("reviewed")) value.reviewed.push({ path, version });
  });
  return done(exchange, undefined, backTo(exchange, exchange.field("key")));
}

async function preview(exchange: Exchange): Promise<FastifyReply> {
  const text = exchange.field("body") || exchange.field("comment") || "*Nothing to preview.*";
  const content = inPlace(await placeOf(exchange, await exchange.project()), <Markdown text={text} />);
  return exchange.text("part")
    ? (await renderPart(exchange, content)).send(exchange)
    : page(exchange, "Preview", <Titled title="Preview">{content}</Titled>);
}

export const DRAFT_ROUTES: Route[] = [
  route("POST", `${REVIEW_PAGE}/comments`, "signed-in", writeComment),
  route("POST", `${REVIEW_PAGE}/publish`, "signed-in", publishAll),
  route("POST", `${REVIEW_PAGE}/marks`, "signed-in", markFile),
  route("POST", "/p/:project/-/preview", "signed-in", preview),
];
