import type { FastifyReply } from "fastify";
import { isProposal, type Proposal } from "../../../schemas/index.ts";
import { actOnProposal } from "../../actions/propose.ts";
import { Refusal } from "../../refusal.ts";
import { typedDependency } from "../../text/dependencies.ts";
import { readDocument } from "../../text/document.ts";
import { reviewPath } from "../../text/paths.ts";
import { writable } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { done } from "../http/render.tsx";
import { keepSummary, personalFileFor, publish } from "./desk.ts";
import { REVIEW_PAGE } from "./page.tsx";
import { certificateOf, questionOnReview } from "./signing.ts";

/** A form passes the same checks as a proposal from anywhere else. */
export function checked(proposal: object): Promise<Proposal> {
  return readDocument(Buffer.from(JSON.stringify(proposal)), {
    file: "form",
    code: "invalid-proposal",
    validator: isProposal,
  });
}

/** Undefined for an empty field. What is no number stays text, for `checked` to refuse by name. */
export function numberIn(exchange: Exchange, name: string): number | string | undefined {
  const text = exchange.field(name).trim();
  return text === "" ? undefined : /^[+-]?\d+$/.test(text) ? Number(text) : text;
}

function proposalOf(exchange: Exchange): object {
  const text = (name: string): string => exchange.field(name);
  const list = (name: string, gap = /[\s,]+/): string[] =>
    exchange.form
      .getAll(name)
      .flatMap((each) => each.split(gap))
      .map((each) => each.trim())
      .filter(Boolean);
  const chosen = (name: string, what: string, gap?: RegExp): string[] => {
    const all = list(name, gap);
    if (all.length === 0) throw new Refusal("invalid-proposal", `no ${what} is chosen`, "go back, and tick one");
    return all;
  };
  const dependencies = (name: string): unknown[] => list(name).map(typedDependency);
  const accepting = (): object => ({
    accept: true,
    vote: numberIn(exchange, "vote"),
    withDependencies: !!text("dependencies"),
    upTo: text("commit") || undefined,
    plan: text("plan") || undefined,
    jump: !!text("jump") || undefined,
  });
  const comment = text("comment").trim() ? text("comment") : undefined;
  const verbs: Record<string, () => object> = {
    accept: accepting,
    "when-ready": () => ({ ...accepting(), whenReady: true }),
    jump: () => ({ jump: true }),
    release: () => ({ release: true }),
    abandon: () => ({ abandon: true, comment }),
    restore: () => ({ restore: true }),
    ready: () => ({ wip: false }),
    draft: () => ({ wip: true }),
    split: () => ({ split: [text("commit")] }),
    combine: () => ({ combine: numberIn(exchange, "other") }),
    fork: () => ({ fork: true }),
    rebase: () => ({ rebase: true }),
    "rebase-stack": () => ({ rebase: "stack" }),
    retarget: () => ({ target: text("branches"), withDependencies: !!text("dependencies") }),
    backport: () => ({
      backport: chosen("branches", "branch", /\s+/),
      backportSeries: !!text("series"),
      backportCommits: list("commits"),
    }),
    "no-backport": () => ({ removeBackport: [text("branches")] }),
    revert: () => ({ revert: true, comment }),
    reword: () => ({ reword: [{ commit: text("commit"), message: text("message") }] }),
    hide: () => ({ hide: [text("id")] }),
    apply: () => ({ apply: chosen("suggestions", "suggestion") }),
    reviewers: () => ({ reviewers: list("people") }),
    cc: () => ({ cc: list("people") }),
    "remove-reviewer": () => ({ removeReviewers: list("people") }),
    tag: () => ({ tags: list("tags", /,/), tagCommit: text("commit") || undefined }),
    untag: () => ({ removeTags: [text("tags")], tagCommit: text("commit") || undefined }),
    edit: () => ({
      title: text("title"),
      description: text("description"),
      series: text("series"),
      squashMessage: exchange.form.has("squash") ? text("squash") : undefined,
      depends: dependencies("depends").filter((each) => !dependencies("depended").includes(each)),
      removeDepends: dependencies("depended").filter((each) => !dependencies("depends").includes(each)),
    }),
  };
  if (!Object.hasOwn(verbs, text("do"))) throw new Refusal("invalid-request", `a review has no verb "${text("do")}"`);
  return { revision: numberIn(exchange, "revision"), ...verbs[text("do")]!() };
}

async function applyVerb(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  const proposal = await checked({ ...proposalOf(exchange), certificate: await certificateOf(exchange) });
  if (proposal.accept && exchange.field("drafts")) {
    const { drafts, summary } = await (await personalFileFor(exchange)).read();
    const { messages } = await publish(exchange, drafts, { ...proposal, comment: summary });
    await keepSummary(exchange, undefined);
    return done(exchange, messages.join("\n"), reviewPath(project.name, review.number));
  }
  const { messages, opened } = await actOnProposal(
    { project: writable(project), caller: exchange.caller },
    review.number,
    proposal,
  );
  const goesOn = proposal.fork || proposal.revert;
  return done(exchange, messages.join("\n"), reviewPath(project.name, (goesOn && opened[0]) || review.number));
}

export const REVIEW_FORM_ROUTES: Route[] = [
  route("POST", `${REVIEW_PAGE}/actions`, "signed-in", applyVerb),
  route("POST", `${REVIEW_PAGE}/signature`, "signed-in", questionOnReview),
];
