// npm run bench -- faults [--kills 200] [--seed 1]: the long mode of the fault harness.
import { killAtRandom } from "../kit/faults.ts";
import { TestSite } from "../kit/site.ts";
import { flag } from "./measure.ts";

const site = await new TestSite().start();
const options = { kills: Number(flag("kills", 200)), seed: Number(flag("seed", 1)), checkEvery: 10 };
const { killed, acknowledged } = await killAtRandom(site, options).finally(() => site.stop());
console.log(`killed ${JSON.stringify(killed)}; each of ${acknowledged} acknowledged actions is there once`);
