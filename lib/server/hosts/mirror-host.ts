import { noSuchProject, READER } from "../../access/caller.ts";
import { findMirrors } from "../../mirror/folders.ts";
import { openCopy, type ReadableProject } from "../../site/project.ts";
import { hostParts, type Host } from "./host.ts";

const RESCAN_MS = 1000;

/** The index is kept in memory, so that serving writes nothing into a mirror. */
export async function mirrorHost(paths: string[]): Promise<Host> {
  const { index, journals, metrics } = hostParts(":memory:");
  const copies = new Map<string, ReadableProject>();
  const scan = async (): Promise<ReadableProject[]> => {
    const found = findMirrors(paths).map(async ({ path, name }) => {
      const copy = copies.get(path) ?? (await openCopy(path, name));
      copies.set(path, copy);
      journals.add(copy);
      return copy;
    });
    return Promise.all(found);
  };
  let latest = Promise.resolve(await scan());
  let scannedAt = Date.now();
  /** A folder can gain mirrors while it is served. One that cannot be read just now changes nothing. */
  const projects = (): Promise<ReadableProject[]> => {
    if (Date.now() - scannedAt < RESCAN_MS) return latest;
    scannedAt = Date.now();
    return (latest = latest.then((before) => scan().catch(() => before)));
  };
  const among = (all: ReadableProject[], name: string): ReadableProject | undefined =>
    all.find((copy) => copy.name === name);
  return {
    title: "Gareth mirror",
    index,
    journals,
    metrics,
    authenticate: async () => READER,
    projects,
    project: async (name) =>
      among(await latest, name) ?? among(await projects(), name) ?? Promise.reject(noSuchProject(name)),
    renamedTo: async (former) => {
      const all = await projects();
      for (const copy of among(all, former) ? [] : all)
        if ((await copy.formerNames())?.includes(former)) return copy.name;
      return undefined;
    },
    close: async () => {
      await journals.close();
      index.close();
      for (const { repo } of copies.values()) repo.close();
    },
  };
}
