import { readFileSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { LIMITS } from "../../lib/limits.ts";
import { eventually } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite(({ dir }) => appendFile(`${dir}/site.yaml`, "pageWorkers: 1\n"));

async function metric(name) {
  const { text } = await visitor(site).get("/metrics");
  return Number(new RegExp(`^${name} (\\d+)`, "m").exec(text)[1]);
}

/** Whether robots.txt forbids an address, by the matching that RFC 9309 describes. */
async function robots() {
  const { text } = await visitor(site).get("/robots.txt");
  const rules = [...text.matchAll(/^Disallow: (.*)$/gm)].map(
    ([, rule]) => new RegExp(`^${rule.replace(/[?.]/g, "\\$&").replaceAll("*", ".*")}`),
  );
  return (address) => rules.some((rule) => rule.test(address));
}

test("a crawler that obeys nofollow finds the reviews and the files, and no page that robots.txt forbids", async () => {
  const { name, alice } = await site.project({ name: "tools/walked", files: { "src/a.c": numbered(60) } });
  await alice.propose({ "src/a.c": numbered(61) });
  const isForbidden = await robots();
  const found = new Set([`/p/${name}`]);
  const passedOver = new Set();
  for (const address of found) {
    const { html } = await visitor(site).get(address);
    for (const [link] of html.matchAll(/<a [^>]*>/g)) {
      const url = new URL(/href="([^"]*)"/.exec(link)?.[1].replaceAll("&amp;", "&") ?? "", site.url + address);
      if (url.pathname.startsWith(`/p/${name}`))
        (/rel="[^"]*nofollow/.test(link) ? passedOver : found).add(url.pathname + url.search);
    }
  }
  expect([...found]).toEqual(expect.arrayContaining([`/p/${name}/-/reviews/1`, `/p/${name}/-/tree/src/a.c`]));
  expect([...found].filter(isForbidden)).toEqual([]);
  for (const address of [`/p/${name}/-/blame/src/a.c`, `/p/${name}/-/log`, `/p/${name}/-/compare`]) {
    expect(passedOver).toContain(address);
    expect(isForbidden(address)).toBe(true);
  }
});

test("visitors beyond the queue for costly pages are told when to come back, and no one else is", async () => {
  const { name, alice } = await site.project({ files: { "a.txt": numbered(20_000) } });
  const leaving = new AbortController();
  const mia = visitor(site, "mia");
  await mia.get(`/p/${name}`);
  const crowd = Array.from({ length: LIMITS.waitingVisitors + 50 }, async () => {
    const answer = await visitor(site).get(`/p/${name}/-/blame/a.txt`, { signal: leaving.signal });
    return answer.status === 200 ? Promise.reject(new Error("served")) : answer;
  });
  const shed = await Promise.any(crowd);
  expect(shed.status).toBe(503);
  expect(shed.headers.get("retry-after")).toBe("30");
  expect(shed.text).toContain("too many visitors");
  expect((await mia.get(`/p/${name}/-/log`)).status).toBe(200);
  expect((await visitor(site).get(`/p/${name}`)).status).toBe(200);
  expect(await alice.propose({ "b.c": "b\n" })).toBe(1);
  leaving.abort();
  await Promise.allSettled(crowd);
  await eventually(async () => (await visitor(site).get(`/p/${name}/-/log`)).status === 200);
});

test("a visitor who does not read the answer keeps no one waiting", async () => {
  const { name } = await site.project({ files: { "a.txt": "x".repeat(30e6) } });
  const { port, hostname } = new URL(site.url);
  const sockets = Array.from({ length: 4 }, () => connect(Number(port), hostname));
  for (const socket of sockets) socket.write(`GET /p/${name}/-/raw/a.txt?at=main HTTP/1.1\r\nHost: x\r\n\r\n`);
  await Promise.all(sockets.map((socket) => new Promise((resolve) => socket.once("readable", resolve))));
  expect((await visitor(site).get(`/p/${name}/-/log`)).status).toBe(200);
  for (const socket of sockets) socket.destroy();
});

/** Asks for a page from many sides until a worker has made some of the answers. Resolves to that round's answers. */
function withWorker(person, path) {
  return eventually(async () => {
    const before = await metric("gareth_worker_pages_total");
    const answers = await Promise.all(Array.from({ length: 20 }, () => person.get(path)));
    return (await metric("gareth_worker_pages_total")) > before && answers;
  }, 60);
}

const distinct = (answers) => [...new Set(answers.map(({ status, html }) => `${status} ${html}`))];

test("a page worker makes the same page as the server, for the same person, with the latest writes", async () => {
  const { name, alice, bob } = await site.project({ files: { "a.txt": "one\n" } });
  await alice.propose({ "a.txt": "two\n" });
  const mia = visitor(site, "mia");
  const path = `/p/${name}/-/reviews/1/landing`;
  const alone = await mia.get(path);
  expect(distinct(await withWorker(mia, path))).toEqual([`200 ${alone.html}`]);
  await bob.act(1, { comment: "Seen at once" });
  for (const { text } of await withWorker(mia, `/p/${name}/-/reviews/1?history=all`))
    expect(text).toContain("Seen at once");
  for (const { html } of await withWorker(visitor(site), path)) expect(html).not.toContain('name="csrf"');
});

test("no page is lost when a page worker dies", async () => {
  const { name } = await site.project();
  const mia = visitor(site, "mia");
  await withWorker(mia, `/p/${name}/-/log`);
  const { pid } = site.server;
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
  const worker = children.find((child) => readFileSync(`/proc/${child}/cmdline`, "utf8").includes("page-worker"));
  const answers = Array.from({ length: 40 }, () => mia.get(`/p/${name}/-/log`));
  await answers[0];
  process.kill(Number(worker), "SIGKILL");
  expect(distinct(await Promise.all(answers))).toEqual([expect.stringMatching(/^200 /)]);
  expect(distinct(await withWorker(mia, `/p/${name}/-/log`))).toEqual([expect.stringMatching(/^200 /)]);
});
