// Building the index behind a live site.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { eventually, startServer } from "../kit/programs.ts";
import { download, peakMemory, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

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
  await server.stop();
}
