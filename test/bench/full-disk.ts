// Busy clients on a file system that really fills up. Mounting one needs root.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { trafficOn } from "../kit/faults.ts";
import { attempt, run, temporaryFolder } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { flag, QUICK } from "./measure.ts";

const disk = temporaryFolder();
await run("mount", ["-t", "tmpfs", "-o", "size=96m", "tmpfs", disk]);
const site = Object.assign(new TestSite(), { dir: join(disk, "site") });
const filler = join(disk, "filler");
try {
  await site.start();
  const traffic = await trafficOn(site);
  const rounds = Number(flag("rounds", QUICK ? 3 : 20));
  let acknowledged = 0;
  for (let round = 0; round < rounds; round++) {
    await traffic.during(async () => {
      await sleep(300);
      await attempt("dd", ["if=/dev/zero", `of=${filler}`, "bs=64k"]);
      // A few free blocks let writers get a little further each round before they fail.
      await run("truncate", ["-s", `-${round * 8}K`, filler]);
      await sleep(1500);
      rmSync(filler);
    });
    acknowledged = await traffic.check();
  }
  console.log(`the disk filled up ${rounds} times, and each of the ${acknowledged} acknowledged actions is there once`);
} finally {
  await site.stop();
  await run("umount", ["--lazy", disk]);
  rmSync(disk, { recursive: true });
}
