import type { FastifyReply } from "fastify";
import type { ReviewDesk, ReviewView } from "../../../schemas/index.ts";
import { DiffFile } from "../../../web/diff/file.tsx";
import { ReviewContext, type ReviewModel } from "../../../web/review/model.ts";
import { LandingPage } from "../../../web/review/landing.tsx";
import { ReviewPage } from "../../../web/review/page.tsx";
import { requireAccept } from "../../actions/rights.ts";
import { spanOfCommit } from "../../diff/span.ts";
import { readCommit, readCommits } from "../../git/commits.ts";
import { stillArchived } from "../../index/dashboard.ts";
import { relationsOf } from "../../index/relations.ts";
import { planOf } from "../../landing/plan.ts";
import { log } from "../../log.ts";
import { summaryOf, textOf } from "../../review/describe.ts";
import { commitOf, latest, type Review, revisionOf } from "../../review/review.ts";
import { personalReviewFile } from "../../site/personal.ts";
import { type ReadableProject, recordOf } from "../../site/project.ts";
import { settingsFor } from "../../site/settings.ts";
import { lastEntry } from "../../store/journal.ts";
import { targetRef } from "../../store/layout.ts";
import { reviewPath } from "../../text/paths.ts";
import { reviewDiff } from "../../views/diff.ts";
import type { DiffSource } from "../../views/diff-window.ts";
import { commitView, previewLanding, reviewView } from "../../views/review.ts";
import { type Showing, shownThreads } from "../../views/threads.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { diffModel, lacksColours } from "./diff-model.ts";
import { withOldSide } from "./old-side.ts";
import { cachedPage, type Rendered } from "../http/page-cache.ts";
import { inPlace, ownerOf, placeOf, PROJECT_PAGE, projectPage } from "../projects/project-page.tsx";
import { renderPage, renderPart } from "../http/render.tsx";
import { attributed } from "../../auth/attribution.ts";

export const REVIEW_PAGE = "/p/:project/-/reviews/:number";

const LISTED_COMMITS = 20;
const LISTED_EVENTS = 150;

/** A revision of one commit is shown as that commit, which brings its message into the diff. */
async function showingOf(
  exchange: Exchange,
  { repo }: ReadableProject,
  review: Review,
): Promise<{ showing: Showing; source: DiffSource }> {
  const revision = revisionOf(review, exchange.integer("to"));
  const earlier = exchange.integer("from");
  const from = earlier && earlier !== revision.number ? revisionOf(review, earlier) : undefined;
  const alone = [revision, from ?? revision].every(({ commits }) => commits.length === 1);
  const asked = exchange.text("commit");
  const head = await readCommit(repo, revision.head);
  const commit = asked
    ? await readCommit(repo, commitOf(review, revision, asked))
    : alone && head.parents.length < 2
      ? head
      : undefined;
  const span = commit ? spanOfCommit(commit) : revision;
  const request = { to: revision.number, from: from?.number, commit: commit?.oid };
  const plain = !from && !span.otherBases;
  return {
    showing: { ...request, span },
    source: {
      repo,
      head: span.head,
      span: plain ? span : undefined,
      diff: (options) => reviewDiff(repo, review, { ...request, ...options }),
    },
  };
}

async function rightsOf({ caller }: Exchange, project: ReadableProject, review: Review): Promise<ReviewModel["may"]> {
  const { actor } = caller;
  const ref = targetRef(review.target);
  const submit = caller.may("submit", project.name, ref);
  const accept =
    !!actor &&
    (await requireAccept({ caller: { ...caller, actor }, project }, review, latest(review)).then(
      () => true,
      () => false,
    ));
  return {
    submit,
    accept,
    steward: (submit && actor?.user === review.owner.user) || caller.may("accept", project.name, ref),
  };
}

/** The last revision before the latest that the viewer opened, or acted on in any other way. */
function lastLook({ caller }: Exchange, review: Review, { seen }: ReviewDesk): number | undefined {
  const acted = review.events.flatMap((event) =>
    event.actor.user === caller.actor?.user && "revision" in event ? [event.revision] : [],
  );
  const earlier = [...seen, ...acted].filter((number) => number < latest(review).number);
  return earlier.sort((a, b) => a - b).at(-1);
}

/** Adds the real names of those who were asked and have not acted yet. */
async function withNames({ host }: Exchange, project: string, view: ReviewView): Promise<ReviewView> {
  const silent = [...view.reviewers, ...view.cc].filter((user) => !Object.hasOwn(view.people, user));
  const people = silent.map(async (user) => {
    const name = (await host.site?.accounts.find(user))?.name ?? host.index.nameOf(project, user);
    return [user, { user, name, email: "" }] as const;
  });
  return { ...view, people: { ...view.people, ...Object.fromEntries(await Promise.all(people)) } };
}

function timelineOf(review: Review, all: boolean): ReviewModel["timeline"] {
  const skipped = all ? 0 : Math.max(0, review.events.length - LISTED_EVENTS);
  return {
    skipped,
    entries: review.events.slice(skipped).map((event) => ({ event, summary: summaryOf(event), text: textOf(event) })),
  };
}

async function render(exchange: Exchange): Promise<Rendered> {
  // Read first, so that whatever happens while the page is made is still ahead of its cursor.
  const cursor = (await lastEntry((await exchange.project()).repo))?.seq ?? 0;
  const { project, review } = await exchange.review();
  const { repo, name } = project;
  const personalFile = personalReviewFile(ownerOf(exchange), name, review.number);
  const [place, personal, { showing, source }] = await Promise.all([
    placeOf(exchange, project),
    personalFile.read(),
    showingOf(exchange, project, review),
  ]);
  const revision = revisionOf(review, showing.to);
  const start = Math.max(0, revision.commits.indexOf(showing.commit ?? "") - LISTED_COMMITS / 2);
  const listed =
    exchange.text("commits") === "all" ? revision.commits : revision.commits.slice(start, start + LISTED_COMMITS);
  const address = { to: showing.to, from: showing.from, commit: exchange.text("commit") };
  const threads = await shownThreads(repo, review, personal.drafts, showing);
  const [diff, view, commits, may, settings, plan, indexed, archived] = await Promise.all([
    diffModel(exchange, source, { address, preferences: place.preferences, threads, reviewed: personal.reviewed }).then(
      (diff) => withOldSide(repo, review, { showing, threads, diff }),
    ),
    reviewView(project, review, [...new Set([...listed, revision.head])]),
    readCommits(repo, listed),
    rightsOf(exchange, project, review),
    settingsFor(recordOf(project), targetRef(review.target)),
    review.state === "open" ? planOf(project, recordOf(project), review) : undefined,
    exchange.host.index.settle([project], 100),
    stillArchived({ projects: [project], me: exchange.caller.actor }, place.preferences),
  ]);
  const model: ReviewModel = {
    review: await withNames(exchange, name, view),
    revision,
    showing,
    diff,
    threads,
    may,
    settings,
    cursor,
    path: reviewPath(name, review.number),
    commits: await attributed(project, commits.map(commitView)),
    extras: (await project.site?.extensions.fill("review", { project: name, review, caller: exchange.caller })) ?? [],
    landsWith: plan?.reviews.slice(0, -1).map((each) => ({ ...each.review, revisions: [each.revision] })) ?? [],
    seenPlan: exchange.text("plan") ?? (revision === latest(review) ? plan?.id : undefined),
    relations: relationsOf(exchange.host.index, name, review),
    timeline: timelineOf(review, !!(exchange.text("history") ?? exchange.text("comment"))),
    drafts: personal.drafts,
    lastLook: lastLook(exchange, review, personal),
    archived: archived.some((each) => each.review === review.number),
  };
  const part = exchange.text("part");
  if (exchange.session && !part && revision === latest(review) && personal.seen.at(-1) !== revision.number) {
    const note = (value: ReviewDesk): unknown =>
      (value.seen = [...new Set([...value.seen, revision.number])].slice(-2));
    personalFile
      .change(`Look at review ${review.number} of ${name}`, note)
      .catch((error: unknown) =>
        log.error("a look at a review could not be noted", { project: name, review: review.number, error }),
      );
  }
  const content = (
    <ReviewContext.Provider value={model}>
      {part ? diff.files.map((file) => <DiffFile file={file} diff={diff} />) : <ReviewPage />}
    </ReviewContext.Provider>
  );
  const body = part
    ? await renderPart(exchange, inPlace(place, content))
    : await renderPage(exchange, `${review.title} · ${name}`, inPlace(place, content, "Reviews"));
  return { body, lacks: !indexed ? "index" : lacksColours(diff) ? "colours" : undefined };
}

async function showReview(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  if (review.combinedInto) return exchange.reply.redirect(reviewPath(project.name, review.combinedInto));
  return cachedPage(exchange, project, () => render(exchange));
}

async function showLanding(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  const preview = await previewLanding(project, review, exchange.caller);
  return projectPage(
    exchange,
    { tab: "Reviews", title: `What review ${review.number} would land` },
    <LandingPage review={review} preview={preview} />,
  );
}

export const REVIEW_PAGE_ROUTES: Route[] = [
  route("GET", REVIEW_PAGE, PROJECT_PAGE, showReview),
  route("GET", `${REVIEW_PAGE}/landing`, PROJECT_PAGE, showLanding),
];
