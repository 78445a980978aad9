import { OPERATOR } from "../access/caller.ts";
import type { JournalWatch } from "../index/journal-watch.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { eventsOfEntry } from "../views/events.ts";
import { Follower, type Reader } from "./follower.ts";
import type { Pace } from "./pace.ts";

/** Starts all delivery for a served site. Resolves to the function that stops it. */
export async function startDelivery(site: Site, journals: JournalWatch, pace: Pace): Promise<() => Promise<void>> {
  const readers = new Map<string, Reader>();
  for (const [name, channel] of site.extensions.channels) {
    readers.set(`plugin ${name}`, async (project, entry) =>
      channel({ project: project.name, entry, events: await eventsOfEntry(project.repo, entry) }),
    );
  }
  const follower = new Follower(site, readers, pace);
  await follower.start(await Promise.all((await site.projectNames()).map((name) => site.project(name, OPERATOR))));
  journals.on("moved", (project) => follower.moved(project as Project));
  return async () => follower.stop();
}
