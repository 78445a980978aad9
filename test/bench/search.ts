// Building the index behind a live site, and lists and searches at the largest size beside the smallest.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { eventually, startServer } from "../kit/programs.ts";
import { compare, download, peakMemory, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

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
