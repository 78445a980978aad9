// npm run bench -- joint-faults [--kills 200] [--seed 1]: the long mode of the fault harness, across three projects.
import { killDuringLandings } from "../kit/joint-faults.ts";
import { TestSite } from "../kit/site.ts";
import { flag } from "./measure.ts";

const site = await new TestSite().start();
const options = { kills: Number(flag("kills", 200)), seed: Number(flag("seed", 1)) };
const { midway, landed } = await killDuringLandings(site, options).finally(() => site.stop());
console.log(`${options.kills} kills, ${midway} between a commit and its end; each of ${landed} groups landed whole`);
