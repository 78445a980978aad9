import { type Clone, openClone } from "../clone/clone.ts";

export async function inClone<T>(work: (clone: Clone) => Promise<T>, remote?: string): Promise<T> {
  const clone = await openClone(".", remote);
  return work(clone).finally(() => clone.repo.close());
}
