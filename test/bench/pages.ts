// Review pages beside cgit, and large reviews beside an ordinary one.
import { spawn } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { chromium } from "playwright-core";
import { fileKey } from "../../lib/views/diff-window.ts";
import { eventually, run } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { compare, download, QUICK } from "./measure.ts";

const CGIT = "/usr/lib/cgit/cgit.cgi";
const CHROMIUM = "/usr/bin/chromium";
const ROUNDS = QUICK ? 7 : 21;
const WARM_UP = 4;
const TURNS = ROUNDS + WARM_UP;
const timing = { rounds: ROUNDS, warmUp: WARM_UP };

/** Each stamp changes other content, so that no review shares a diff with another. */
const source = (name, lines, stamp = "") =>
  Array.from(
    { length: lines },
    (_, at) => `  total += weigh(${name}, ${at})${stamp && at % 40 < 4 ? ` * scale_${stamp}` : ""};\n`,
  ).join("");
const pathOf = (at) => `src/part${at % 30}/file${at}.c`;

/** Pushes a review of `commits` commits that together change `files` files, and returns its page and head. */
async function pushReview({ alice, name }, stamp, { files, commits }) {
  const data = (text) => `data ${Buffer.byteLength(text)}\n${text}\n`;
  const stream = Array.from({ length: commits }, (_, step) => {
    const changed = commits > 1 ? [step % files] : [...Array(files).keys()];
    const edits = changed.map(
      (at) => `M 100644 inline ${pathOf(at)}\n${data(source(`item${at}`, at < 5 ? 120 : 20, `${stamp}_${step}`))}`,
    );
    const from = step === 0 ? "from refs/remotes/origin/main\n" : "";
    return `commit refs/heads/${stamp}\ncommitter Alice <alice@example.org> ${1.7e9 + step} +0000\n${data(`Scale ${stamp}, step ${step}`)}${from}${edits.join("")}`;
  });
  await run("git", ["fast-import", "--quiet"], alice.options(stream.join("")));
  const number = /refs\/reviews\/(\d+)\//.exec(await alice.push(`${stamp}:refs/for/main`, "new"))[1];
  return { path: `/p/${name}/-/reviews/${number}`, head: await alice.git("rev-parse", stamp) };
}

async function pushReviews(project, kind, shape, count = TURNS) {
  const reviews = [];
  for (let round = 0; round < count; round++) reviews.push(await pushReview(project, `${kind}${round}`, shape));
  return reviews;
}

/** Colours are worked out after a page is sent. Waiting for them keeps that work out of the next round. */
const coloured = (url) => eventually(async () => !(await download(url)).includes("data-plain"), 120);

async function besideCgit(site, project) {
  if (!existsSync(CGIT)) return console.log("cgit is missing; on Debian: apt-get install cgit");
  const reviews = await pushReviews(project, "cgit", { files: 5, commits: 1 });
  const config = join(site.root, "cgitrc");
  writeFileSync(config, `cache-size=0\nrepo.url=p\nrepo.path=${project.repo}\n`);
  // A small shell starts cgit, as a web server would. Starting it from Node would add Node's own cost.
  const loop = 'while read id; do QUERY_STRING="id=$id" "$0"; echo finished; done';
  const shell = spawn("sh", ["-c", loop, CGIT], { env: { CGIT_CONFIG: config, PATH_INFO: "/p/commit/" } });
  const chunks = shell.stdout[Symbol.asyncIterator]();
  const cgit = async (round) => {
    shell.stdin.write(`${reviews[round].head}\n`);
    let page = "";
    while (!page.endsWith("finished\n")) page += (await chunks.next()).value;
    if (!page.includes("scale_")) throw new Error("cgit did not show the diff");
  };
  const work = (round) => download(site.url + reviews[round].path);
  const prepare = (round) => round > 0 && coloured(site.url + reviews[round - 1].path);
  await compare("diff page, first time, against cgit", { work, baseline: cgit, prepare, target: 3, ...timing });
  await compare("diff page, seen before, against cgit", {
    work,
    baseline: cgit,
    prepare: (round) => coloured(site.url + reviews[round].path),
    target: 0.5,
    ...timing,
  });
  shell.stdin.end();
}

async function largeReviews(site, project) {
  const browser = existsSync(CHROMIUM) && (await chromium.launch({ executablePath: CHROMIUM }));
  const tab = browser && (await browser.newPage());
  const paint = async (url) => {
    await tab.goto(url, { waitUntil: "commit" });
    await tab.evaluate(
      () => new Promise((resolve) => new PerformanceObserver(resolve).observe({ type: "paint", buffered: true })),
    );
  };
  const few = { rounds: QUICK ? 3 : 7, warmUp: 1 };
  for (const [way, show] of [["whole answer", download], ...(tab ? [["first paint", paint]] : [])]) {
    for (const [label, shape] of [
      ["500 commits", { files: 5, commits: 500 }],
      ["3,000 files", { files: 3000, commits: 1 }],
    ]) {
      const kind = `${way}${label}`.replace(/\W/g, "");
      const large = await pushReviews(project, kind, shape, few.rounds + 1);
      const ordinary = await pushReviews(project, `beside${kind}`, { files: 5, commits: 1 }, few.rounds + 1);
      const [work, baseline] = [large, ordinary].map((reviews) => (round) => show(site.url + reviews[round].path));
      const prepare = async (round) => {
        for (const reviews of round > 0 ? [large, ordinary] : []) await coloured(site.url + reviews[round - 1].path);
        await tab?.goto?.("about:blank");
      };
      await compare(`${label}, first time, ${way}, against an ordinary review`, {
        work,
        baseline,
        prepare,
        target: 3,
        ...few,
      });
    }
  }
  await browser?.close?.();
}

/** Signed in, so that every line can take a comment. The time ends with the first frame that shows the colours. */
async function longFile(site, project) {
  if (!existsSync(CHROMIUM)) return;
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  const tab = await browser.newPage();
  await tab.context().addCookies([site.sessionCookie("mia")]);
  const paths = new Map();
  const prepare = async (round) => {
    for (const lines of [400, 4000]) {
      await project.alice.checkout();
      const number = await project.alice.propose({ "long.c": source(`long${round}`, lines) }, "new");
      paths.set(lines, `/p/${project.name}/-/reviews/${number}?file=${fileKey("long.c")}`);
    }
  };
  const show = (lines) => async () => {
    await tab.goto(site.url + paths.get(lines));
    await tab.locator(".code .s4").first().waitFor();
    await tab.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  };
  await compare("a diff of 4,000 lines, loaded and coloured in a browser, against 400", {
    work: show(4000),
    baseline: show(400),
    prepare,
    before: () => tab.goto("about:blank"),
    target: 10,
    rounds: QUICK ? 1 : 5,
    warmUp: 1,
  });
  await browser.close();
}

const bytes = ["script.js", "style.css"].map((name) => gzipSync(readFileSync(`dist/assets/${name}`)).length);
console.log(`script and styles, compressed: ${bytes.join(" + ")} bytes, target 60000 together`);
const site = await new TestSite().start();
try {
  const files = Object.fromEntries(
    Array.from({ length: 3000 }, (_, at) => [pathOf(at), source(`item${at}`, at < 5 ? 120 : 20)]),
  );
  const project = await site.project({ files, people: ["alice"] });
  await besideCgit(site, project);
  await largeReviews(site, project);
  await longFile(site, project);
} finally {
  await site.stop();
}
