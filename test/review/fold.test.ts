import { expect, test } from "vitest";
import { authorsOf } from "../../lib/review/authors.ts";
import { coverageOf, wordsLanded } from "../../lib/review/coverage.ts";
import { applyEvent, openedReview } from "../../lib/review/fold.ts";
import { isHeadInDoubt, latest } from "../../lib/review/review.ts";

const by = (user, body) => ({ v: 1, at: "2030-01-01T00:00:00Z", actor: { user, name: user, email: "" }, ...body });
const revised = (user, revision, commits, more = {}) =>
  by(user, {
    type: "revised",
    revision,
    head: commits.at(-1),
    base: null,
    commits,
    restsOn: [],
    kind: "change",
    ...more,
  });
const voted = (user, value, revision = 1) => by(user, { type: "voted", value, revision });

function reviewOf(...events) {
  const review = openedReview(
    by("alice", { type: "opened", id: "1", number: 1, title: "First", description: "", target: "main", name: "first" }),
  );
  for (const event of [revised("alice", 1, ["a"]), ...events]) applyEvent(review, event);
  return review;
}

test("a vote stays current across a rebase", () => {
  expect(reviewOf(voted("bob", 1), revised("alice", 2, ["b"], { kind: "rebase" })).votes).toMatchObject([
    { stale: false },
  ]);
});

test("a reviewer who writes on code that has since changed keeps the turn", () => {
  const asked = by("alice", { type: "reviewers-changed", reviewers: ["bob"] });
  const remark = by("bob", { type: "commented", id: "c1", revision: 1, body: "Why?", resolved: false });
  const turnAfter = (more) => reviewOf(asked, revised("alice", 2, ["b"], more), remark, voted("bob", -1)).turn;
  expect([turnAfter(), turnAfter({ kind: "rebase" })]).toEqual([["bob", "alice"], ["alice"]]);
});

test("a change makes every vote stale but a veto", () => {
  const { votes } = reviewOf(voted("bob", 2), voted("mia", -2), revised("alice", 2, ["b"]));
  expect(votes.map(({ stale }) => stale)).toEqual([true, false]);
});

test("a thread that left in a split counts again when it is written there anew", () => {
  const thread = by("bob", { type: "commented", id: "c1", revision: 1, body: "Why?", resolved: false });
  const split = by("alice", { type: "split", into: [2], moved: { c1: 2 } });
  expect([reviewOf(thread, split).unresolved, reviewOf(thread, split, thread).unresolved]).toEqual([0, 1]);
});

test("without a list of pushers, all who pushed a change are authors, and one who rebased is not", () => {
  const review = reviewOf(revised("mia", 2, ["a", "b"]), revised("max", 3, ["c", "d"], { kind: "rebase" }));
  expect([...authorsOf(review)]).toEqual(["alice", "mia"]);
});

test("a pusher is no author of a change that lacks their commits", () => {
  const review = reviewOf(revised("mia", 2, ["b", "c"], { pushers: [{ user: "mia", commits: ["b"] }] }));
  expect([...authorsOf(review, { ...latest(review), commits: ["c"] })]).toEqual(["alice"]);
});

test("each vote covers the words as they were when it was cast", () => {
  const coverage = coverageOf(
    reviewOf(voted("bob", 1), by("alice", { type: "edited", title: "Second" }), voted("mia", 1)),
  );
  expect([coverage.get("bob").words.title, coverage.get("mia").words.title]).toEqual(["First", "Second"]);
});

test.each([
  ["rebase", 2, []],
  ["merge", 2, ["title"]],
  ["squash", 1, ["squashMessage"]],
  ["squash", 2, ["squashMessage", "title", "description"]],
])("a %s of %i commits lands the words %j", (method, count, words) => {
  expect(wordsLanded(reviewOf(), method, count)).toEqual(words);
});

test("a head is in doubt once it stands for more commits than before, and not for fewer", () => {
  const grown = reviewOf(revised("alice", 2, ["z", "a"]));
  const shrunk = reviewOf(revised("alice", 2, ["y", "b"]), revised("alice", 3, ["b"]));
  expect([isHeadInDoubt(grown, latest(grown)), isHeadInDoubt(shrunk, latest(shrunk))]).toEqual([true, false]);
});
