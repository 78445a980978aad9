import { createHash } from "node:crypto";
import { Lru } from "../lru.ts";
import type { ReadableProject } from "../site/project.ts";

/** Weighed in characters of JSON. */
const inMemory = new Lru<unknown>(16 * 1024 * 1024);

/** Keeps an answer that took git to work out. `inputs` hold everything that it depends on, and the answer is JSON. */
export function remembered<T>(project: ReadableProject, inputs: unknown[], compute: () => Promise<T>): Promise<T> {
  const key = createHash("sha1")
    .update(JSON.stringify([project.repo.gitDir, ...inputs]))
    .digest("hex");
  if (project.memo) return project.memo.remember(key, compute);
  return inMemory.remember(key, compute, (value) => JSON.stringify(value).length + 200) as Promise<T>;
}
