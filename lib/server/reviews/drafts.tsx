import { randomBytes } from "node:crypto";
import type { FastifyReply } from "fastify";
import type { Draft } from "../../../schemas/index.ts";
import { Markdown } from "../../../web/parts/text.tsx";
import { Titled } from "../../../web/parts/titled.tsx";
import { anchorOf } from "../../actions/comment.ts";
import { permitOn } from "../../actions/permissions.ts";
import { anchoredLines } from "../../diff/lines.ts";
import { Refusal } from "../../refusal.ts";
import { revisionOf } from "../../review/review.ts";
import { reviewPath } from "../../text/paths.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { inPlace, placeOf } from "../projects/project-page.tsx";
import { certificateOf } from "./signing.ts";
import { done, localPath, page, renderPart } from "../http/render.tsx";
import { discard, keepSummary, personalFileFor, publish } from "./desk.ts";
import { checked, numberIn } from "./forms.ts";
import { REVIEW_PAGE } from "./page.tsx";
import { widenedSuggestion } from "./typed-range.ts";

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
    body: given("do") === "done" ? "Done." : exchange.field("body"),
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

/** Undefined unless the draft suggests an edit to other lines than its form showed. */
async function forTypedRange(exchange: Exchange, draft: Draft): Promise<Draft | undefined> {
  const { suggestion, line, endLine = line } = draft.comment;
  const first = Number(exchange.field("originalLine")) || line;
  if (suggestion === undefined || !draft.anchor || !first || !exchange.form.has("original")) return undefined;
  const opened = { line: first, endLine: first + exchange.field("original").split("\n").length - 1 };
  if (opened.line === line && opened.endLine === endLine) return undefined;
  const file = (await anchoredLines((await exchange.project()).repo, draft.anchor)) ?? [];
  const widened = widenedSuggestion(file, suggestion, opened, { line: line!, endLine: endLine! });
  const anchor = { ...draft.anchor, line: widened.line, endLine: widened.endLine };
  return { ...draft, widened: true, anchor, comment: { ...draft.comment, ...widened } };
}

async function correctComment(exchange: Exchange): Promise<FastifyReply> {
  const id = exchange.field("id");
  if (exchange.field("do") === "correct" && !exchange.field("body").trim())
    throw new Refusal("invalid-proposal", "the comment is empty", "write something, or withdraw it");
  const correction =
    exchange.field("do") === "withdraw" ? { withdraw: id } : { edit: id, body: exchange.field("body") };
  const { messages } = await publish(exchange, [], await checked({ comments: [correction] }));
  return done(exchange, messages.join("\n"), backTo(exchange, `c-${id}`));
}

async function writeComment(exchange: Exchange): Promise<FastifyReply> {
  if (["correct", "withdraw"].includes(exchange.field("do"))) return correctComment(exchange);
  if (exchange.field("do") === "discard") {
    await discard(exchange, [exchange.field("id")]);
    return done(exchange, undefined, backTo(exchange, "changes"));
  }
  const written = await draftOf(exchange);
  const widened = await forTypedRange(exchange, written);
  const draft = widened ?? written;
  if (!widened && ["publish", "done"].includes(exchange.field("do"))) {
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
  if (exchange.field("do") === "keep") {
    await keepSummary(exchange, (await checked({ comment })).comment);
    return done(exchange, "Your summary is saved, and only you see it.", backTo(exchange, "publish"));
  }
  const rest = await checked({
    revision: numberIn(exchange, "revision"),
    // An objection is recorded whatever has changed since the page was made.
    plan: (Number(exchange.field("vote")) > 0 && exchange.field("plan")) || undefined,
    vote: numberIn(exchange, "vote"),
    certificate: await certificateOf(exchange),
    comment,
  });
  const { messages } = await publish(exchange, (await (await personalFileFor(exchange)).read()).drafts, rest);
  await keepSummary(exchange, undefined);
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
