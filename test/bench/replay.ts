// npm run bench -- replay [--repo PATH-OR-URL] [--commits 50]. Default: this checkout's own history.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { replayHistory } from "../kit/replay.ts";
import { TestSite } from "../kit/site.ts";
import { flag } from "./measure.ts";

const source = flag("repo", ".");
const site = await new TestSite().start();
const result = await replayHistory(
  site,
  existsSync(source) ? resolve(source) : source,
  Number(flag("commits", 50)),
).finally(() => site.stop());
console.log(`${result.reviews} reviews landed, ending at upstream's tree ${result.tree}`);
console.log(`${result.verdict}\nThe mirror gave the same ${result.answers} API answers as the site.`);
