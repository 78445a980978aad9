import { printable } from "../text/wording.ts";
import { warn } from "./output.ts";

const DELAY_MS = 500;

/** Shows a count as git does: rewritten in place on a terminal, and not at all if the work is soon over. */
export function progressMeter(title: string, wanted = process.stderr.isTTY): (done: number, total: number) => void {
  let due = Date.now() + (process.stderr.isTTY ? DELAY_MS : 0);
  let shown = false;
  let previous = -1;
  return (done, total) => {
    const finished = done >= total;
    if (!wanted || done === previous || (Date.now() < due && !(finished && shown))) return;
    due = Date.now() + 100;
    shown = !finished;
    previous = done;
    const line = `${title}: ${Math.floor((100 * done) / (total || 1))}% (${done}/${total})${finished ? ", done." : ""}`;
    if (process.stderr.isTTY && !finished) process.stderr.write(`${line}\r`);
    else warn(line);
  };
}

/** Passes git's own meters on, once a transfer has taken long enough to need them. */
export function transferMeter(wanted = process.stderr.isTTY): ((text: string) => void) | undefined {
  const due = Date.now() + (process.stderr.isTTY ? DELAY_MS : 0);
  if (!wanted) return undefined;
  return (text) => Date.now() >= due && process.stderr.write(printable(text.slice(0, -1)) + text.slice(-1));
}
