import { topicWord } from "../site/bus.ts";
import type { NotifyingContext } from "./context.ts";

/** Publishes each entry on the bus. While a broker is down, entries wait in the journal. */
export function busChannel(gareth: NotifyingContext): void {
  gareth.addChannel(async ({ project, entry, isHistory, events, refs, statuses }) => {
    if (isHistory) return;
    const { seq, at, actor } = entry;
    const reach = (await gareth.mayView(project)) ? "" : "private.";
    const publish = (kind: string, last: string, message: object): Promise<void> =>
      gareth.publishSurely(`${reach}${kind}.${topicWord(project)}${last && `.${topicWord(last)}`}`, {
        project,
        seq,
        ...message,
      });
    for (const event of await events()) await publish("review", event.type, event);
    for (const { ref, old, new: now } of await refs()) await publish("push", "", { at, actor, ref, old, new: now });
    for (const status of await statuses()) await publish("status", status.state, status);
  });
}
