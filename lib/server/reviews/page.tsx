import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import type { InclusionList, ReviewView } from "../../../schemas/index.ts";
import { DiffFile } from "../../../web/diff/file.tsx";
import { ReviewContext, type ReviewModel, THREAD_FILTERS } from "../../../web/review/model.ts";
import { LandingPage } from "../../../web/review/landing.tsx";
import { ReviewPage } from "../../../web/review/page.tsx";
import { ThreadBox } from "../../../web/review/thread.tsx";
import { requireAccept } from "../../actions/rights.ts";
import { spanOfCommit } from "../../diff/span.ts";
import { readCommit, readCommits } from "../../git/commits.ts";
import { stillArchived } from "../../index/dashboard.ts";
import { relationsOf } from "../../index/relations.ts";
import { LIMITS } from "../../limits.ts";
import { leftOut } from "../../log.ts";
import { summaryOf, textOf } from "../../review/describe.ts";
import { linkedEvents } from "../../review/links.ts";
import { commitOf, latest, type Review, revisionOf } from "../../review/review.ts";
import { personalReviewFile } from "../../site/personal.ts";
import { type ReadableProject, recordOf } from "../../site/project.ts";
import { settingsFor } from "../../site/settings.ts";
import { lastEntry } from "../../store/journal.ts";
import { CONFIG_REF, targetOf, targetRef } from "../../store/layout.ts";
import { reviewPath } from "../../text/paths.ts";
import { reviewDiff } from "../../views/diff.ts";
import type { DiffSource } from "../../views/diff-window.ts";
import { shownParts } from "../../views/elsewhere.ts";
import { inclusionsOf } from "../../views/included.ts";
import { newsFor } from "../../views/news.ts";
import { pageFindings } from "../../views/page-findings.ts";
import { previewLanding } from "../../views/preview.ts";
import { commitView, reviewView } from "../../views/review.ts";
import { type Showing, shownThreads } from "../../views/threads.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { diffModel, lacksColours } from "./diff-model.ts";
import { passkeyOffer } from "./signing.ts";
import { seriesModel } from "./series-model.ts";
import { withOldSide } from "./old-side.ts";
import { cachedPage, type Rendered } from "../http/page-cache.ts";
import { inPlace, ownerOf, placeOf, PROJECT_PAGE, projectPage } from "../projects/project-page.tsx";
import { renderPage, renderPart } from "../http/render.tsx";
import { attributed } from "../../auth/attribution.ts";

export const REVIEW_PAGE = "/p/:project/-/reviews/:number";

const LISTED_COMMITS = 50;
const LISTED_EVENTS = 150;

/** A revision of one commit is shown as that commit, which brings its message into the diff. */
async function showingOf(
  exchange: Exchange,
  project: ReadableProject,
  review: Review,
): Promise<{ showing: Showing; source: DiffSource }> {
  const { repo } = project;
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
      attributesFrom: recordOf(project).ref(targetRef(review.target)),
      span: plain ? span : undefined,
      diff: (options) => reviewDiff(repo, review, { ...request, ...options }),
    },
  };
}

export async function rightsOf(
  { caller }: Exchange,
  project: ReadableProject,
  review: Review,
): Promise<ReviewModel["may"]> {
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

/** Adds the real names of those who were asked and have not acted yet. */
async function withNames({ host }: Exchange, project: string, view: ReviewView): Promise<ReviewView> {
  const silent = [...view.reviewers, ...view.cc].filter((user) => !Object.hasOwn(view.people, user));
  const people = silent.map(async (user) => {
    const name = (await host.site?.accounts.find(user))?.name ?? host.index.nameOf(project, user);
    return [user, { user, name, email: "" }] as const;
  });
  return { ...view, people: { ...view.people, ...Object.fromEntries(await Promise.all(people)) } };
}

/** The search goes on without the page, and the next one finds its answer. */
function includedInTime(project: ReadableProject, review: Review): Promise<InclusionList | undefined> {
  const search = inclusionsOf(project, review).catch(
    leftOut("the branches that have a review", { review: review.number }),
  );
  return Promise.race([search, sleep(LIMITS.searchSeconds * 1000, undefined, { ref: false })]);
}

async function otherBranchesFor(
  { caller }: Exchange,
  { repo, name }: ReadableProject,
  review: Review,
): Promise<string[]> {
  if (!caller.actor || review.target === CONFIG_REF) return [];
  const refs = [...(await repo.refs.list("refs/heads")).keys()];
  return refs.filter((ref) => ref !== targetRef(review.target) && caller.may("submit", name, ref)).map(targetOf);
}

function timelineOf(review: Review, all: boolean): ReviewModel["timeline"] {
  const skipped = all ? 0 : Math.max(0, review.events.length - LISTED_EVENTS);
  return {
    skipped,
    isWhole: all,
    entries: linkedEvents(review)
      .slice(skipped)
      .map((event) => ({ event, summary: summaryOf(event), text: textOf(event) })),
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
  // A part is one file or thread, and needs nothing that is only in the overview.
  const part = exchange.text("part");
  const me = exchange.caller.actor?.user;
  const news = me === undefined ? undefined : newsFor(review, me);
  const sought = review.comments.get(exchange.text("comment") ?? "")?.thread;
  const threads = await shownThreads(repo, review, personal.drafts, showing);
  const [diff, view, commits, may, settings, parts, indexed, archived, included, otherBranches] = await Promise.all([
    diffModel(exchange, source, {
      address,
      preferences: place.preferences,
      threads,
      reviewed: personal.reviewed,
      isOneOfSeveral: !!showing.commit && revision.commits.length > 1,
    }).then((diff) => withOldSide(repo, review, { showing, threads, diff })),
    reviewView(project, review, { commits: [...new Set([...listed, revision.head])], viewer: exchange.caller }),
    readCommits(repo, listed),
    rightsOf(exchange, project, review),
    settingsFor(recordOf(project), targetRef(review.target)),
    review.state === "open" ? shownParts(project, review, exchange.caller) : [],
    exchange.host.index.settle([project], 100),
    stillArchived({ projects: [project], me: exchange.caller.actor }, place.preferences),
    review.landing && !part ? includedInTime(project, review) : undefined,
    part || review.state === "abandoned" ? [] : otherBranchesFor(exchange, project, review),
  ]);
  const relations = await relationsOf(exchange.host.index, project, review, exchange.caller);
  const planned = parts.flatMap((each) =>
    each.plan.reviews.map((one) => ({ ...one.review, project: each.project.name, revisions: [one.revision] })),
  );
  const model: ReviewModel = {
    review: await withNames(exchange, name, view),
    revision,
    showing,
    diff,
    findings: await pageFindings(recordOf(project), diff, {
      file: exchange.text("file"),
      line: exchange.integer("finding"),
    }),
    threads,
    may,
    settings,
    passkey: await passkeyOffer(project, review, me),
    cursor,
    included,
    otherBranches,
    path: reviewPath(name, review.number),
    commits: await attributed(project, commits.map(commitView)),
    extras: (await project.site?.extensions.fill("review", { project: name, review, caller: exchange.caller })) ?? [],
    landsWith: planned.filter(({ id }) => id !== review.id),
    seenPlan: exchange.text("plan") ?? (revision === latest(review) ? view.plan : undefined),
    relations,
    timeline: timelineOf(review, !!exchange.text("history")),
    ...(await seriesModel(repo, review, {
      showing,
      commits: part ? [] : commits,
      news: part ? undefined : news,
      viewer: me === undefined ? undefined : { user: me, desk: personal },
    })),
    news,
    sought,
    threadFilter: exchange.choice("threads", THREAD_FILTERS),
    listsAllThreads: !!exchange.text("listed"),
    summary: personal.summary,
    drafts: personal.drafts,
    archived: archived.some((each) => each.review === review.number),
  };
  const content = (
    <ReviewContext.Provider value={model}>
      {part === "thread" ? (
        threads.filter(({ id }) => id === sought).map((thread) => <ThreadBox thread={thread} quoted={false} />)
      ) : part ? (
        diff.files.map((file) => <DiffFile file={file} diff={diff} />)
      ) : (
        <ReviewPage />
      )}
    </ReviewContext.Provider>
  );
  const body = part
    ? await renderPart(exchange, inPlace(place, content))
    : await renderPage(exchange, `${review.title} · ${name}`, inPlace(place, content, "Reviews"));
  return {
    body,
    readsElsewhere:
      !!review.hold?.group ||
      [review, ...planned].some(({ elsewhere }) => elsewhere) ||
      relations.graph.some((node) => node.project !== name),
    lacks: !indexed || (review.landing && !part && !included) ? "index" : lacksColours(diff) ? "colours" : undefined,
  };
}

async function showReview(exchange: Exchange): Promise<FastifyReply> {
  const { project, review } = await exchange.review();
  if (review.combinedInto) return exchange.reply.redirect(reviewPath(project.name, review.combinedInto));
  return cachedPage(exchange, project, () => render(exchange), exchange.host.index.needing(review.id));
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
