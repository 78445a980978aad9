import { Lru } from "../lru.ts";
import { messageOf } from "../refusal.ts";
import type { AnySender } from "../site/channels.ts";
import type { Broker } from "./broker.ts";
import type { Dispatch } from "./outbox.ts";

interface Order {
  id: string;
  message: unknown;
}

interface Report {
  id: string;
  result?: unknown;
  error?: string;
}

const jobQueue = (kind: string): string => `/queue/gareth.jobs.${kind}`;
const REPORTS = "/queue/gareth.reports";

/** Rights were checked when the message was written, so it must not wait long in the broker. */
const FRESH_MS = 10_000;
const ANSWER_MS = 90_000;
/** A mail server may take minutes over one message, so a worker keeps saying that it has the order. */
const STILL_WORKING_MS = 20_000;
const AFTER_RECONNECT_MS = 5000;

/**
 * Hands messages to workers and awaits their reports. The outbox keeps each until it is reported sent, so the broker
 * need not keep anything.
 */
export function dispatchThrough(broker: Broker): Dispatch {
  const waiting = new Map<
    string,
    { isTaken: boolean; settle(report: Report): void; within(ms: number, cause: string): void }
  >();
  /** Reports that came after the outbox stopped waiting. Each answers for one later try. */
  const late = new Lru<Report | undefined>(10_000);
  broker.consume<Report & { taken?: boolean }>(
    REPORTS,
    (report) => {
      const order = waiting.get(report.id);
      if (report.taken && order) order.isTaken = true;
      if (report.taken) order?.within(ANSWER_MS, "the worker did not answer");
      else if (order) order.settle(report);
      else if (report.error === undefined) late.set(report.id, report);
    },
    100,
  );
  broker.on("down", () => waiting.forEach((order) => order.within(ANSWER_MS, "the broker went away")));
  // Workers that finished meanwhile report as they reconnect. An order that none had taken went down with the broker.
  broker.on("up", () =>
    waiting.forEach((order) => order.isTaken || order.within(AFTER_RECONNECT_MS, "the broker restarted")),
  );
  return (kind, id, message) =>
    new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      const settle = ({ result, error }: Report): void => {
        clearTimeout(timer);
        waiting.delete(id);
        if (error === undefined) resolve(result);
        else reject(new Error(error));
      };
      const within = (ms: number, error: string): void => {
        clearTimeout(timer);
        timer = setTimeout(() => settle({ id, error }), ms).unref();
      };
      const known = late.get(id);
      if (known) {
        late.set(id, undefined);
        return settle(known);
      }
      waiting.set(id, { isTaken: false, settle, within });
      within(FRESH_MS + 2000, `no worker took it; is gareth worker running for ${kind}?`);
      broker.send(jobQueue(kind), { id, message }, { expiration: String(FRESH_MS) }).catch((error: unknown) => {
        if (waiting.get(id)?.settle === settle) settle({ id, error: messageOf(error) });
      });
    });
}

/** Sends what the broker hands over. Returns a function that waits for what is under way. */
export function work(broker: Broker, senders: Map<string, AnySender>): () => Promise<unknown> {
  const busy = new Set<Promise<void>>();
  const perform = async (sender: AnySender, { id, message }: Order): Promise<void> => {
    const sayTaken = (): void => void broker.send(REPORTS, { id, taken: true }).catch(() => undefined);
    const reminder = setInterval(sayTaken, STILL_WORKING_MS).unref();
    sayTaken();
    const report = await (async () => sender.send(message))().then(
      (result): Report => ({ id, result }),
      (error: unknown): Report => ({ id, error: messageOf(error) }),
    );
    clearInterval(reminder);
    const tell = (): Promise<void> => broker.ready().then(() => broker.send(REPORTS, report).catch(tell));
    await tell();
  };
  for (const [kind, sender] of senders) {
    const take = (order: Order): Promise<void> => {
      const done = perform(sender, order).finally(() => busy.delete(done));
      busy.add(done);
      return done;
    };
    broker.consume(jobQueue(kind), take, 8);
  }
  return () => Promise.all(busy);
}
