import { createRequire } from "node:module";

/** An installed package that loads when first used. A short command spends much of its time on those it never calls. */
export function onDemand<T>(name: string): () => T {
  let loaded: T | undefined;
  return () => (loaded ??= createRequire(import.meta.url)(name) as T);
}
