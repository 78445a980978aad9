import { setTimeout as sleep } from "node:timers/promises";
import { Broker } from "../notify/broker.ts";
import { work } from "../notify/workers.ts";
import { startJsonLog } from "../operate/json-log.ts";
import { addDefaultChannels } from "../plugins/default-channels.ts";
import { openSite } from "../plugins/load.ts";
import { Refusal } from "../refusal.ts";
import { print, UsageError } from "./output.ts";

export async function runWorker({ site: dir, only }: { site: string; only?: string }): Promise<void> {
  const site = await openSite(dir);
  addDefaultChannels(site);
  const all = site.extensions.senders;
  const kinds =
    only === undefined
      ? [...all.keys()]
      : String(only)
          .split(",")
          .map((kind) => kind.trim());
  const unknown = kinds.find((kind) => !all.has(kind));
  if (unknown !== undefined) throw new UsageError(`--only takes ${[...all.keys()].join(", ")}, not "${unknown}"`);
  if (!site.settings.bus)
    throw new Refusal(
      "invalid-settings",
      "site.yaml names no bus, so the server sends everything itself",
      "add bus: stomp://HOST:61613",
    );
  startJsonLog();
  const broker = new Broker(site.settings.bus);
  const finished = work(broker, new Map([...all].filter(([kind]) => kinds.includes(kind))));
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => void Promise.race([finished(), sleep(5000)]).then(() => process.exit()));
  await broker.ready();
  print(`Working on ${kinds.join(", ")}`);
}
