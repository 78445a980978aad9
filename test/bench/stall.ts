// How long small requests wait while a huge diff is made.
import { setTimeout as sleep } from "node:timers/promises";
import { fileKey } from "../../lib/views/diff-window.ts";
import { numbered, TestSite } from "../kit/site.ts";
import { download, peakMemory, quantile, QUICK } from "./measure.ts";

const site = await new TestSite().start();
const text = numbered(200_000);
const { alice, name } = await site.project({ files: { huge: text }, people: ["alice"] });

const ways = {
  "by API": (number) => `/api/1/projects/${name}/reviews/${number}/diff?path=huge`,
  "as a page": (number) => `/p/${name}/-/reviews/${number}?file=${fileKey("huge")}`,
};
for (const [way, pathOf] of Object.entries(ways)) {
  const whole = [];
  const waits = [];
  for (let round = 0; round < (QUICK ? 1 : 5); round++) {
    await alice.checkout();
    const number = await alice.propose({ huge: text.replace(/[05]$/gm, `$& ${way} ${round}`) }, "new");
    await sleep(1000);
    let done = false;
    let longest = 0;
    const start = performance.now();
    const huge = download(site.url + pathOf(number), { "accept-encoding": "gzip" }).finally(() => (done = true));
    while (!done) {
      const asked = performance.now();
      await download(`${site.url}/api/1/projects`);
      longest = Math.max(longest, performance.now() - asked);
      await sleep(5);
    }
    await huge;
    whole.push(performance.now() - start);
    waits.push(longest);
  }
  const [taken, waited] = [whole, waits].map((times) => quantile(times, 0.5));
  console.log(
    `a diff of 240,000 lines ${way} takes ${taken.toFixed(0)} ms; the longest wait of another request is ${waited.toFixed(0)} ms = ${(waited / taken).toFixed(2)}×`,
  );
}
console.log(`peak memory ${peakMemory(site.server.pid)} MB`);
await site.stop();
