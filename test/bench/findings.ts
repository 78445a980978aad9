// A review's page with 10,000 findings beside one with none.
import { result, sarif } from "../kit/sarif.ts";
import { numbered, TestSite } from "../kit/site.ts";
import { eventually } from "../kit/programs.ts";
import { compare, download, QUICK } from "./measure.ts";

const FINDINGS = 10_000;
const LINES = 400;
const timing = { rounds: QUICK ? 7 : 21, warmUp: 4, target: 2 };
const pathOf = (at) => `src/file${at}.c`;

/** Half are in the five changed files, and every other one has a fix. */
function logOf(stamp) {
  const results = Array.from({ length: FINDINGS }, (_, at) => {
    const line = 1 + (Math.floor(at / 10) % LINES);
    const fix = at % 2 ? undefined : [[{ startLine: line, startColumn: 1, endColumn: 2 }, "L"]];
    const text = `'value${at}' is assigned a value but never used in ${stamp}.`;
    return result(`file:///builds/job/${pathOf(at % 10)}`, line, { text, fix, ruleId: "no-unused-vars" });
  });
  return sarif(results);
}

const site = await new TestSite().start();
try {
  const files = Object.fromEntries(Array.from({ length: 10 }, (_, at) => [pathOf(at), numbered(LINES)]));
  const { name, alice, api } = await site.project({ files, people: ["alice"] });
  const headers = { cookie: `gareth_session=${site.sessionCookie("mia").value}` };
  const reviews = {};
  const report = (kind, stamp) =>
    api(`/commits/${reviews[kind].head}/statuses`, {
      as: "mia",
      body: { context: "lint", state: "failure", sarif: kind === "many" ? logOf(stamp) : undefined },
    });
  const open = async (round) => {
    for (const kind of ["many", "none"]) {
      const edited = (at) => numbered(LINES).replace(/^line \d*00$/gm, `$& ${kind} ${round} ${at}`);
      await alice.checkout();
      const number = await alice.propose(
        Object.fromEntries([0, 1, 2, 3, 4].map((at) => [pathOf(at), edited(at)])),
        "new",
      );
      reviews[kind] = { url: `${site.url}/p/${name}/-/reviews/${number}`, head: await alice.head() };
      await report(kind, round);
    }
  };
  const pages = {
    work: () => download(reviews.many.url, headers),
    baseline: () => download(reviews.none.url, headers),
  };
  const coloured = async () => {
    for (const { url } of Object.values(reviews))
      await eventually(async () => !(await download(url, headers)).includes("data-plain"));
  };
  await compare("10,000 findings against none, the first time", {
    ...pages,
    ...timing,
    prepare: open,
    before: () => new Promise((resolve) => setTimeout(resolve, 300)),
  });
  await coloured();
  if (!(await pages.work()).includes("never used")) throw new Error("the page shows no finding");
  await compare("seen before", { ...pages, ...timing });
  const comment = (round) => api("/reviews/1/actions", { as: "mia", body: { comment: `Round ${round}` } });
  await compare("after another action in the project", { ...pages, ...timing, prepare: comment });
  const again = async (round) => {
    for (const kind of ["many", "none"]) await report(kind, `run ${round}`);
  };
  await compare("after a new run", { ...pages, ...timing, prepare: again });
} finally {
  await site.stop();
}
