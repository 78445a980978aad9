import { readFileSync } from "node:fs";
import { get } from "node:http";

export const QUICK = process.argv.includes("--quick");

/** The value after `--name` on the command line. */
export function flag(name, fallback = undefined) {
  return process.argv.includes(`--${name}`) ? process.argv[process.argv.indexOf(`--${name}`) + 1] : fallback;
}

/** Numbers of reviews to run at. `--sizes 1000,5000` chooses others. */
export const SIZES = flag("sizes", QUICK ? "1000,10000" : "1000,10000,100000")
  .split(",")
  .map(Number);

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)];
}

const figure = (ms) => (ms < 10 ? ms.toFixed(2) : ms.toFixed(0));
const summary = (times) =>
  `${figure(quantile(times, 0.5))} ms (${figure(quantile(times, 0.25))}–${figure(quantile(times, 0.75))})`;

/**
 * Times `work` and `baseline` in turns, so that both meet the same machine, and prints medians, quartiles and their
 * ratio. `prepare` runs untimed before each round; all three get the round's number. `before` runs untimed before each
 * of the two, and gets it. Returns the ratio.
 */
export async function compare(
  title,
  { work, baseline, prepare = undefined, before = undefined, target, rounds = QUICK ? 5 : 21, warmUp = 2 },
) {
  const times = new Map([
    [work, []],
    [baseline, []],
  ]);
  for (let round = 0; round < warmUp + rounds; round++) {
    await prepare?.(round);
    for (const step of round % 2 ? [work, baseline] : [baseline, work]) {
      await before?.(step);
      const start = performance.now();
      await step(round);
      if (round >= warmUp) times.get(step).push(performance.now() - start);
    }
  }
  const ratio = quantile(times.get(work), 0.5) / quantile(times.get(baseline), 0.5);
  const verdict = target ? `, target ${target}×: ${ratio <= target ? "met" : "MISSED"}` : "";
  console.log(
    `${title}: ${summary(times.get(work))} against ${summary(times.get(baseline))} = ${ratio.toFixed(2)}×${verdict}`,
  );
  return ratio;
}

/** The most memory that a running process has held, in MB. Linux only. */
export function peakMemory(pid) {
  return Math.round(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024);
}

/** Node flags that make a process print `peak <MB>` on its error output as it ends. */
export const REPORT_PEAK = [
  "--import",
  'data:text/javascript,process.on("exit",()=>console.error("peak",Math.round(process.resourceUsage().maxRSS/1024)))',
];

/** A GET that must succeed, at less cost than `fetch` adds. */
export function download(url, headers = {}) {
  return new Promise((resolve, reject) =>
    get(url, { headers }, (response) => {
      const chunks = [];
      response.on("data", (chunk) => chunks.push(chunk));
      response.on("end", () =>
        response.statusCode === 200
          ? resolve(Buffer.concat(chunks))
          : reject(new Error(`${url}: ${response.statusCode}`)),
      );
    }).on("error", reject),
  );
}
