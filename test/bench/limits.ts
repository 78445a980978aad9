// Input of ten times the usual size against the usual, and input past each limit, on a server with a capped heap.
import { identity, writeCommit } from "../../lib/git/commits.ts";
import { editTree, fileEntry, treeOf } from "../../lib/git/trees.ts";
import { LIMITS } from "../../lib/limits.ts";
import { ENV } from "../kit/programs.ts";
import { numbered, TestSite } from "../kit/site.ts";
import { compare, peakMemory } from "./measure.ts";

ENV.NODE_OPTIONS = "--max-old-space-size=256";
const site = await new TestSite().start();
const { name, api, alice, tip } = await site.project({ people: ["alice"], files: { "a.c": numbered(2000) } });
const { repo } = await site.model.findProject(name);
const base = await tip();
await alice.propose({ x: "x\n" });

let clock = 0;
async function series(length, lines = 5) {
  let head = base;
  for (let at = 0; at < length; at++) {
    const author = identity({ name: "Alice", email: "alice@example.org" }, new Date(1.7e12 + ++clock * 1000));
    const tree = await editTree(repo, await treeOf(repo, head), [
      [`file-${at % 20}`, fileEntry(repo, numbered(lines, `v${clock}`))],
    ]);
    head = writeCommit(repo, { tree, parents: [head], author, committer: author, message: `Step ${clock}\n` });
  }
  await repo.objects.flush();
  return head;
}

const open = async (head) =>
  (await api("/reviews", { as: "alice", body: { target: "main", head, new: true } })).review.number;
const act = (number, body) => api(`/reviews/${number}/actions`, { as: "bob", body });
const remarks = (count) => ({
  comments: Array.from({ length: count }, (_, at) => ({ path: "a.c", line: at + 1, body: "Why?" })),
});

/** `prepare` makes the input for one size, untimed, and `use` is the job. */
async function tenfold(title, usual, prepare, use) {
  const inputs = {};
  await compare(`${title}: ${usual * 10} against ${usual}`, {
    prepare: async () => Object.assign(inputs, { small: await prepare(usual), large: await prepare(usual * 10) }),
    work: () => use(inputs.large),
    baseline: () => use(inputs.small),
    target: 10,
    rounds: 3,
    warmUp: 1,
  });
}

const freshReview = async () => open(await series(1));
await tenfold("commits in a review", 100, series, open);
await tenfold(
  "comments in a proposal",
  100,
  async (count) => [await freshReview(), remarks(count)],
  (input) => act(...input),
);
await tenfold(
  "characters in a comment",
  25_000,
  async (count) => [await freshReview(), { comment: "word ".repeat(count / 5) }],
  (input) => act(...input),
);
await tenfold(
  "lines in a diff",
  5000,
  async (lines) => open(await series(1, lines)),
  (number) => api(`/reviews/${number}/diff?path=file-0`),
);
const discussed = async (count) => {
  const number = await freshReview();
  await act(number, remarks(count));
  return number;
};
await tenfold("events in a review, to list its comments", 200, discussed, (number) =>
  api(`/reviews/${number}/comments`),
);
console.log(`peak memory so far: ${peakMemory(site.server.pid)} MB`);

const aliases = [
  "a0: &a0 x",
  ...Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`),
].join("\n");
const tooLong = JSON.stringify({ target: "main", head: await series(LIMITS.commitsPerPush + 1) });
for (const [title, path, body] of [
  ["a body of 5 MB", "/1/actions", `comment: ${"x".repeat(5e6)}`],
  ["a comment of 1 MB", "/1/actions", `comment: ${"x".repeat(1e6)}`],
  ["100,000 comments", "/1/actions", JSON.stringify({ comments: Array(100_000).fill({ body: "x" }) })],
  ["a million items", "/1/actions", `tags: [${"a,".repeat(1e6)}]`],
  ["nesting a million deep", "/1/actions", "[".repeat(1e6)],
  ["an alias bomb", "/1/actions", aliases],
  ["10,001 commits", "", tooLong],
]) {
  const start = performance.now();
  const headers = { authorization: `Bearer ${site.tokens.alice}`, "content-type": "application/yaml" };
  const answer = await (
    await fetch(`${site.url}/api/1/projects/${name}/reviews${path}`, { method: "POST", headers, body })
  ).json();
  console.log(`${title}: ${answer.status} in ${(performance.now() - start).toFixed(0)} ms: ${answer.detail}`);
}
console.log(`peak memory: ${peakMemory(site.server.pid)} MB`);
await site.stop();
