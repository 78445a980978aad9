// npm run bench -- browser [--quick]
// How long a very large review takes in Chromium, beside an ordinary one, until it has answered a key.
import { chromium } from "playwright-core";
import { findProgram } from "../../.scripts/system-programs.js";
import { TestSite } from "../kit/site.ts";
import { compare } from "./measure.ts";

const source = (lines, word) =>
  Array.from(
    { length: lines },
    (_, at) => `\tif (${word}_${at} > limit) return report("${word}", ${at}, state->flags);\n`,
  ).join("");
const files = (count, lines, word) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`part-${at}.c`, source(lines, word)]));
const threads = (count, paths, lines) =>
  Array.from({ length: count }, (_, at) => ({
    path: `part-${at % paths}.c`,
    line: 1 + (Math.floor(at / paths) % lines),
    body: `Is \`limit\` right here? Remark ${at} says that it **may not** be.`,
  }));

const site = await new TestSite().start();
const project = await site.project({ people: ["alice"] });
const { alice } = project;
const review = async (change, comments) => {
  await alice.checkout();
  const number = await alice.propose(change, "new");
  if (comments) await project.api(`/reviews/${number}/actions`, { as: "bob", body: { comments } });
  return `/p/${project.name}/-/reviews/${number}`;
};
const ordinary = await review(files(5, 60, "count"), threads(5, 5, 60));
const crowded = await review(files(5, 120, "size"), threads(500, 5, 120));
const long = await review(files(1, 20_000, "depth"));

const browser = await chromium.launch({ executablePath: findProgram("chromium") });
const context = await browser.newContext({ baseURL: site.url, viewport: { width: 1440, height: 900 } });
await context.addCookies([site.sessionCookie("mia")]);
const page = await context.newPage();
await page.goto(long);
const unfolded = await page.locator(".file a[data-reload]").evaluate(({ href }) => href.split("#")[0]);

/** A new address each time, so that the server makes the page anew. */
const visit = (address) => async (round) => {
  await page.goto(`${address}${address.includes("?") ? "&" : "?"}round=${round}`);
  await page.keyboard.press("n");
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  if (!(await page.evaluate(() => document.querySelector(".file.current")))) throw new Error(`${address} took no key`);
};
const options = { baseline: visit(ordinary), before: () => page.goto("about:blank"), target: 3, rounds: 11, warmUp: 3 };
await compare("500 threads, against 5 files and 5 threads", { work: visit(crowded), ...options });
await compare("a file of 20,000 new lines, as it opens", { work: visit(long), ...options });
await compare("the same, unfolded", { work: visit(unfolded), ...options });
await browser.close();
await site.stop();
