import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Blocker } from "../../schemas/index.ts";
import { replaceFile } from "../git/durable-files.ts";
import type { Readable } from "../site/project.ts";

const KEPT = 200;

type Trials = [key: string, blockers: Blocker[]][];

function read(path: string): Trials {
  try {
    return [...new Map(JSON.parse(readFileSync(path, "utf8")) as Trials)];
  } catch {
    return [];
  }
}

/** Keeps the results of trial landings from one command to the next, since each starts git several times. */
export function trialsOnDisk(gitDir: string): Readable["trials"] {
  const path = join(gitDir, "gareth", "trials-1");
  return {
    async remember(key, compute) {
      const trials = read(path);
      const known = trials.find(([each]) => each === key)?.[1];
      if (known) return known;
      const blockers = await compute();
      const text = JSON.stringify([...trials.slice(-KEPT), [key, blockers]]);
      await replaceFile(path, text, { durable: false }).catch(() => undefined);
      return blockers;
    },
  };
}
