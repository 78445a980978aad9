// npm run bench -- real --repo PATH [--gerrit PATH] [--only log,blame] [--quick] [--fresh]
// Gareth beside Gitea on a real history, with the same reviews. Each round asks for something new, so no cache answers.
import { appendFileSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { findGitea, startGitea } from "../kit/gitea.ts";
import { Person } from "../kit/person.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { gareth, git, run, startServer, temporaryFolder } from "../kit/programs.ts";
import { copyHistory, fillGitea, startGareth, untilIndexed } from "./contenders.ts";
import { compare, download, flag, peakMemory, QUICK } from "./measure.ts";

const BESIDE_GITEA = ["push", "comment", "list", "file", "diff", "log", "code", "blame", "pages", "landing"];
const CASES = ["plain-push", ...BESIDE_GITEA, "line", "reindex", "import"];
const chosen = flag("only")?.split(",") ?? CASES;
const unknown = chosen.filter((name) => !CASES.includes(name));
if (unknown.length > 0) throw new Error(`there is no case ${unknown.join(", ")}; the cases are ${CASES.join(", ")}`);

const ROUNDS = { rounds: QUICK ? 5 : 15, warmUp: 1 };
const COUNT = ROUNDS.rounds + ROUNDS.warmUp;
const READERS = 8;
const root = temporaryFolder();

const verdict = (value, target) => `target ${target}: ${value <= parseFloat(target) ? "met" : "MISSED"}`;

/** `count` items from all over a list. */
const spread = (items, count) =>
  Array.from({ length: count }, (_, at) => items[Math.floor(((at + 0.5) * items.length) / count)]);

/** Source files of 10 to 60 kB: one set to change, one to show and one to blame. */
async function chooseFiles(author) {
  const entries = (await author.git("ls-tree", "-r", "-l", "HEAD")).split("\n").map((line) => line.split(/\s+/));
  const sources = entries.filter(([, , , size, path]) => size > 10_000 && size < 60_000 && /\.(c|ts|java)$/.test(path));
  const paths = spread(sources, 3 * COUNT).map((entry) => entry[4]);
  return [0, 1, 2].map((set) => paths.filter((_, at) => at % 3 === set));
}

/** For each file, its longest name that at most three files have. */
async function rareWords(author, paths) {
  const words = [];
  for (const path of paths) {
    const names = new Set(readFileSync(join(author.dir, path), "utf8").match(/\b[a-z]\w{8,40}\b/gi));
    for (const name of [...names].sort((a, b) => b.length - a.length)) {
      if ((await author.git("grep", "-liF", name)).split("\n").length > 3) continue;
      words.push(name);
      break;
    }
  }
  return words;
}

async function expectPage(contender, path, text) {
  const html = await contender.page(path);
  if (!html.includes(text)) throw new Error(`${contender.url}${path} does not show ${text}`);
}

async function pagesPerSecond(contender) {
  const { list, review, diff } = contender.paths;
  const paths = Array.from({ length: COUNT }, (_, at) => [list(), review(at + 1), diff(at + 1)]).flat();
  const start = performance.now();
  let done = 0;
  const read = async () => {
    while (performance.now() - start < (QUICK ? 3000 : 8000)) await contender.page(paths[done++ % paths.length]);
  };
  await Promise.all(Array.from({ length: READERS }, read));
  return (done * 1000) / (performance.now() - start);
}

async function besideGitea(ours, theirs, { author, branch, commitChange, files: [changed, shown, blamed] }) {
  const race = async (name, title, target, step, options = {}) => {
    if (!chosen.includes(name)) return;
    const [work, baseline] = [ours, theirs].map((contender) => (round) => step(contender, round));
    await compare(`${title}, against Gitea`, { work, baseline, target, ...ROUNDS, ...options });
  };
  const push = (contender, round) =>
    author.git("push", "-q", contender.remote, `HEAD:refs/for/${branch}`, ...contender.pushOptions(round));
  const prepare = (round) => commitChange(changed[round], `Explain part ${round}`);
  await race("push", "a push for review", 0.58, push, { prepare });
  for (let round = 0; round < COUNT && !chosen.includes("push"); round++) {
    await prepare(round);
    for (const contender of [ours, theirs]) await push(contender, round);
  }
  await race("comment", "a comment", 0.58, (each, round) => each.comment(round + 1, `Remark ${round}`));
  await race("list", "the list of reviews, seen before", 0.58, (each) =>
    expectPage(each, each.paths.list(), "Explain part 0"),
  );
  await race("file", "a file", 0.58, (each, round) => expectPage(each, each.paths.file(shown[round]), "L100"));
  await race("diff", "a review's diff", 0.58, (each, round) => expectPage(each, each.paths.diff(round + 1), "Explain"));
  const commits = (await author.git("rev-list", "--first-parent", "-1000", `origin/${branch}`)).split("\n");
  const starts = spread(commits, COUNT);
  await race("log", "the log page", 0.5, (each, round) =>
    expectPage(each, each.paths.log(starts[round]), starts[round]),
  );
  const words = await rareWords(author, shown);
  await race("code", "a search of the code for a rare word", 0.2, (each, round) =>
    expectPage(each, each.paths.code(words[round]), shown[round]),
  );
  await race("blame", "blame", 0.5, (each, round) => expectPage(each, each.paths.blame(blamed[round]), "L100"));
  if (chosen.includes("pages")) {
    const rates = [0, 0];
    for (const at of [0, 1, 1, 0]) rates[at] += (await pagesPerSecond([ours, theirs][at])) / 2;
    const figures = `${rates[0].toFixed(0)} against ${rates[1].toFixed(0)} = ${(rates[0] / rates[1]).toFixed(2)}×`;
    console.log(`signed-in lists, reviews and diffs a second, seen before, ${READERS} readers: ${figures}`);
  }
  await race("landing", "landing", 0.58, (each, round) => each.land(round + 1), {
    prepare: (round) => theirs.untilLandable(round + 1),
  });
  const peaks = [ours, theirs].map(({ pid }) => peakMemory(pid));
  const ratio = peaks[0] / peaks[1];
  console.log(
    `the server's peak memory: ${peaks.join(" MB against ")} MB = ${ratio.toFixed(2)}×, ${verdict(ratio, "0.9×")}`,
  );
}

/** The plain repository has the same objects, branches, tags and commit graph. */
async function againstPlainPush(ours, { author, branch, commitChange, files: [, , blamed] }) {
  const repo = join(root, "plain.git");
  await git(root, "init", "-q", "--bare", "--template=", repo);
  await copyHistory(ours.repo, repo);
  await run("cp", ["-au", join(ours.repo, "objects"), repo]);
  const plain = await plainGitServer(root, { password: "x" });
  const remote = `${plain.url.replace("://", "://mia:x@")}/plain.git`;
  await compare("a push for review, against a plain push", {
    prepare: (round) => commitChange(blamed[round], `Describe piece ${round}`),
    work: () => author.git("push", "-q", ours.remote, `HEAD:refs/for/${branch}`),
    baseline: (round) => author.git("push", "-q", remote, `HEAD:refs/heads/topic-${round}`),
    target: 1.5,
    ...ROUNDS,
  });
  plain.stop();
}

/** Git needs most of a minute for each word, so it is asked for one, and the answers must agree on that. */
async function rareLine(ours, { author, files: [changed] }) {
  await untilIndexed(ours);
  const words = await rareWords(author, changed);
  const search = async (word) => {
    const found = [];
    for (let next = `/api/1/search?in=commits&limit=100&q=project:real+line:${word}`; next;) {
      const answer = JSON.parse(await download(new URL(next, ours.url)));
      found.push(answer.items.map(({ id }) => id));
      next = answer.next;
    }
    return found;
  };
  const times = [];
  const answers = [];
  for (const word of words) {
    const start = performance.now();
    answers.push(await search(word));
    times.push(performance.now() - start);
  }
  const start = performance.now();
  const expected = await git(ours.repo, "log", "--branches", "--no-renames", "--format=%H", "-i", `-G${words[0]}`);
  const baseline = performance.now() - start;
  if (expected.split("\n").sort().join() !== answers[0].flat().sort().join())
    throw new Error(`git log -G finds other commits for ${words[0]}`);
  times.sort((a, b) => a - b);
  const median = times[times.length >> 1];
  const ratio = median / baseline;
  const whole = answers.filter((pages) => pages.length === 1).length;
  console.log(
    `a rare changed line, against git log -G: ${median.toFixed(0)} ms (at most ${times.at(-1).toFixed(0)}) against ` +
      `${baseline.toFixed(0)} ms = ${ratio.toFixed(4)}×, ${verdict(ratio, "0.02×")}; ${whole} of ${COUNT} in one answer`,
  );
}

async function onHistory(source) {
  const ours = await startGareth(root, source, { fresh: process.argv.includes("--fresh") });
  const installed = BESIDE_GITEA.some((name) => chosen.includes(name)) && findGitea();
  let gitea;
  try {
    gitea = installed && (await startGitea(installed));
    const author = new Person({ name: "mia", dir: join(root, "work") });
    await git(root, "clone", "-q", "--shared", "--no-tags", ours.repo, author.dir);
    const branch = await author.git("symbolic-ref", "--short", "HEAD");
    const commitChange = async (path, subject) => {
      await author.git("checkout", "-q", "--detach", `origin/${branch}`);
      appendFileSync(join(author.dir, path), `/* ${subject}. */\n`);
      // Dated now, since git walks all commits that are later than one it is asked about.
      await git(author.dir, "-c", "user.name=Mia", "-c", "user.email=mia@example.org", "commit", "-qm", subject, path);
    };
    const work = { author, branch, commitChange, files: await chooseFiles(author) };
    if (gitea) await besideGitea(ours, await fillGitea(gitea, { repo: ours.repo, branch }), work);
    if (chosen.includes("plain-push")) await againstPlainPush(ours, work);
    if (chosen.includes("line")) await rareLine(ours, work);
  } finally {
    await Promise.all([ours.stop(), gitea && gitea.stop()]);
  }
}

async function openEveryReview(site) {
  const server = await startServer("--site", site);
  const numbers = [];
  const list = async (path) => JSON.parse(await download(new URL(path, server.url)));
  try {
    while ((await list("/api/1/projects/real/reviews?limit=1")).indexing) await sleep(200);
    for (let next = "/api/1/search?q=project:real&limit=100"; next;) {
      const answer = await list(next);
      numbers.push(...answer.items.map(({ number }) => number));
      next = answer.next;
    }
    const start = performance.now();
    for (const number of numbers) await download(`${server.url}/p/real/-/reviews/${number}`);
    const each = ((performance.now() - start) / numbers.length).toFixed(0);
    const peak = peakMemory(server.pid);
    console.log(
      `peak memory after opening ${numbers.length} reviews, in ${each} ms each: ${peak} MB, ${verdict(peak, "400")}`,
    );
  } finally {
    await server.stop();
  }
}

async function onImport(source) {
  const site = join(root, "imported");
  await gareth("init", site);
  await gareth("import", "gerrit", source, "--project", "real", "--site", site);
  const events = "git rev-list --objects --no-object-names --glob='refs/reviews/*/meta' > ../../../events";
  const cwd = join(site, "repos/real.git");
  if (chosen.includes("reindex")) {
    await run("sh", ["-c", events], { cwd });
    await compare("a full reindex of the imported reviews, against git cat-file --batch of their objects", {
      work: () => gareth("reindex", "--site", site),
      baseline: () => run("sh", ["-c", "git cat-file --batch < ../../../events > /dev/null"], { cwd }),
      target: 5,
      rounds: 3,
      warmUp: 0,
    });
  }
  if (chosen.includes("import")) await openEveryReview(site);
}

const isOnImport = (name) => name === "import" || name === "reindex";
if (!flag("repo") && !flag("gerrit"))
  throw new Error("give --repo PATH, or --gerrit PATH for a mirror of a Gerrit project");
try {
  if (flag("repo") && !chosen.every(isOnImport)) await onHistory(resolve(flag("repo")));
  if (flag("gerrit") && chosen.some(isOnImport)) await onImport(resolve(flag("gerrit")));
} finally {
  rmSync(root, { recursive: true, force: true });
}
