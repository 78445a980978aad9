// Review pages beside cgit, large reviews beside an ordinary one, and the index at each size.
import { execFile } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { chromium } from "playwright-core";
import { eventually, run, startServer } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { compare, peakMemory, QUICK, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

const CGIT = "/usr/lib/cgit/cgit.cgi";
const CHROMIUM = "/usr/bin/chromium";
const ROUNDS = QUICK ? 7 : 21;
const WARM_UP = 4;
const TURNS = ROUNDS + WARM_UP;
const timing = { rounds: ROUNDS, warmUp: WARM_UP };

function download(url, headers = {}) {
  return new Promise((resolve, reject) =>
    get(url, { headers }, (response) => {
      const chunks = [];
      response.on("data", (chunk) => chunks.push(chunk));
      response.on("end", () =>
        response.statusCode === 200
          ? resolve(Buffer.concat(chunks))
          : reject(new Error(`${url}: ${response.statusCode}`)),
      );
    }).on("error", reject),
  );
}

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
  writeFileSync(config, `cache-size=0\nside-by-side-diffs=1\nrepo.url=p\nrepo.path=${project.repo}\n`);
  const cgit = async (round) => {
    const env = { CGIT_CONFIG: config, PATH_INFO: "/p/commit/", QUERY_STRING: `id=${reviews[round].head}` };
    if (!(await promisify(execFile)(CGIT, { env })).stdout.includes("scale_"))
      throw new Error("cgit did not show the diff");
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

async function indexes() {
  const served = [];
  for (const size of SIZES) {
    const { dir, tokens } = await seededSite(size);
    for (const suffix of ["", "-wal", "-shm"]) rmSync(join(dir, "index", `reviews.db${suffix}`), { force: true });
    const server = await startServer("--site", dir);
    const ask = (path) => download(server.url + path, { authorization: `Bearer ${tokens.alice}` });
    const start = performance.now();
    await ask("/");
    const first = performance.now() - start;
    await eventually(async () => !JSON.parse(await ask("/api/1/search?limit=1")).indexing, 3600);
    const seconds = (performance.now() - start) / 1000;
    console.log(
      `${size} reviews, no index: front page in ${first.toFixed(0)} ms, all indexed in ${seconds.toFixed(1)} s, peak ${peakMemory(server.pid)} MB`,
    );
    served.push({ size, server, ask });
  }
  const [least, most] = [served[0], served.at(-1)];
  for (const path of [
    "/",
    "/p/big",
    "/dashboard",
    "/search?q=case77",
    "/search?q=parser+reviewer:bob",
    "/search?q=file:cache/*+-vote:-1",
  ])
    await compare(`${path} at ${most.size} against ${least.size} reviews`, {
      work: () => most.ask(path),
      baseline: () => least.ask(path),
    });
  await Promise.all(served.map(({ server }) => server.stop()));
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
} finally {
  await site.stop();
}
await indexes();
