import { readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import type { ReadableProject } from "../site/project.ts";

const KEPT = 200;
const LONGEST_ANSWER = 16 * 1024;

function readAnswers(path: string): Map<string, unknown> {
  try {
    return new Map(JSON.parse(readFileSync(path, "utf8")) as [string, unknown][]);
  } catch {
    return new Map();
  }
}

/** Keeps the results of trial landings from one command to the next, since each starts git several times. */
export function diskMemo(gitDir: string): ReadableProject["memo"] {
  const path = join(gitDir, "gareth", "landings-1");
  return {
    async remember<T>(key: string, compute: () => Promise<T>): Promise<T> {
      const answers = readAnswers(path);
      if (answers.has(key)) return answers.get(key) as T;
      const answer = await compute();
      if (JSON.stringify(answer).length > LONGEST_ANSWER) return answer;
      const text = JSON.stringify([...answers.set(key, answer)].slice(-KEPT));
      // In a clone that cannot be written to, the next command works it out again.
      await replaceFile(path, text, { durable: false }).catch(() => undefined);
      return answer;
    },
  };
}
