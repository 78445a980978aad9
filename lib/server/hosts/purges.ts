import type { FastifyInstance } from "fastify";
import { READER } from "../../access/caller.ts";
import { clearSharedCache } from "../../cache.ts";
import { log } from "../../log.ts";
import { forgetAllCached } from "../../lru.ts";
import { purgeMark } from "../../site/purge-mark.ts";
import type { Host } from "./host.ts";

const LOOK_MS = 1000;

/** After a purge, empties every cache before the next request is answered, and soon also when none comes. */
export function forgetAfterPurges(app: FastifyInstance, host: Host): void {
  const { site } = host;
  if (!site) return;
  let seen: string | undefined;
  let forgetting = Promise.resolve();
  const forget = async (mark: string): Promise<void> => {
    // A git that stays up keeps deleted packs open, and would answer from them.
    for (const { repo } of [site.accounts, ...(await host.projects(READER))]) repo.close();
    forgetAllCached();
    await clearSharedCache(site.dir, mark);
  };
  const look = (): Promise<void> => {
    const mark = purgeMark(site.dir);
    if (mark === undefined || mark === seen) return forgetting;
    seen = mark;
    forgetting = forget(mark).catch((error: unknown) => {
      log.error("the caches could not be emptied after a purge; a restart tries again", { error });
    });
    return forgetting;
  };
  const timer = setInterval(() => void look(), LOOK_MS).unref();
  app.addHook("onRequest", look);
  app.addHook("onClose", async () => clearInterval(timer));
}
