// npm run bench -- crawlers --repo PATH [--crawlers 50]
// Pushes and signed-in pages on a real history, while crawlers that ignore robots.txt and Retry-After walk it.
import { fork } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Person } from "../kit/person.ts";
import { git, temporaryFolder } from "../kit/programs.ts";
import { startGareth } from "./contenders.ts";
import { flag, peakMemory, quantile } from "./measure.ts";

const CRAWLERS = Number(flag("crawlers", 50));
const ROUNDS = 15;

/** Each takes the next address as soon as it has any answer. The first message starts them, and the second stops them. */
const CRAWLING = `
  const next = () => new Promise((resolve) => process.once("message", resolve));
  const { addresses, count } = await next();
  const answers = {};
  let at = 0;
  const crawl = async () => {
    for (;;) {
      const answer = await fetch(addresses[at++ % addresses.length]);
      await answer.arrayBuffer();
      answers[answer.status] = (answers[answer.status] ?? 0) + 1;
    }
  };
  for (let started = 0; started < count; started++) crawl();
  await next();
  process.send(answers, () => process.exit());`;

if (!flag("repo")) throw new Error("give --repo PATH");
const root = temporaryFolder();
const server = await startGareth(root, resolve(flag("repo")), { fresh: false });
const author = new Person({ name: "mia", dir: join(root, "work") });
await git(root, "clone", "-q", "--shared", "--no-tags", server.repo, author.dir);
const branch = await author.git("symbolic-ref", "--short", "HEAD");
const files = (await author.git("ls-files", "*.c", "*.java", "*.ts")).split("\n");
const commits = (await author.git("rev-list", "--first-parent", "-2000", "HEAD")).split("\n");
const addresses = commits.slice(0, -20).flatMap((commit, at) => {
  const file = files[(37 * at) % files.length];
  const pages = [`blame/${file}`, `log/${file}`, `commit/${commit}`, `compare?from=${commits[at + 20]}&to=${commit}`];
  return [...pages, `tree/${file}`, `tree/${file}?at=${commit}`].map((page) => `${server.url}/p/real/-/${page}`);
});

let reviews = 0;
const WORK = {
  "a push for review": () => author.git("push", "-q", server.remote, `HEAD:refs/for/${branch}`),
  "its review's page": () => server.page(server.paths.review(reviews)),
  "the list of reviews": () => server.page(server.paths.list()),
  "a log page": () => server.page(server.paths.log(commits[10 * reviews])),
};

async function measure(times) {
  for (let round = 0; round < ROUNDS; round++) {
    const path = files[(11 * ++reviews) % files.length];
    await author.git("checkout", "-q", "--detach", `origin/${branch}`);
    appendFileSync(join(author.dir, path), `/* Remark ${reviews}. */\n`);
    await git(author.dir, "-c", "user.name=Mia", "-c", "user.email=mia@example.org", "commit", "-qm", path, path);
    for (const [name, step] of Object.entries(WORK)) {
      const start = performance.now();
      await step();
      (times[name] ??= []).push(performance.now() - start);
    }
    await sleep(300);
  }
}

try {
  const quiet = {};
  const crawled = {};
  await measure({});
  await measure(quiet);
  writeFileSync(join(root, "crawl.mjs"), CRAWLING);
  const crawlers = fork(join(root, "crawl.mjs"));
  crawlers.send({ addresses, count: CRAWLERS });
  await sleep(5000);
  await measure(crawled);
  await measure(crawled);
  crawlers.send("stop");
  const [answers] = await once(crawlers, "message");
  await sleep(12_000);
  await measure(quiet);
  for (const name of Object.keys(WORK)) {
    const [busy, calm] = [crawled, quiet].map((times) => quantile(times[name], 0.5));
    const slowest = Math.max(...crawled[name]).toFixed(0);
    console.log(
      `${name} among ${CRAWLERS} crawlers: ${busy.toFixed(0)} ms (at most ${slowest}) against ${calm.toFixed(0)} ms = ` +
        `${(busy / calm).toFixed(2)}×, target 2×: ${busy <= 2 * calm ? "met" : "MISSED"}`,
    );
  }
  console.log(`the crawlers' answers: ${JSON.stringify(answers)}; the server peaked at ${peakMemory(server.pid)} MB`);
} finally {
  await server.stop();
  rmSync(root, { recursive: true, force: true });
}
