import { rmSync } from "node:fs";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { enqueue, Outbox } from "../../lib/notify/outbox.ts";
import { DeliveryThrottle } from "../../lib/notify/throttle.ts";
import { Site } from "../../lib/site/site.ts";
import { eventually, temporaryFolder } from "../kit/programs.ts";

let site;
beforeEach(async () => {
  site = new Site(temporaryFolder(), {});
  await site.secrets.create();
});
afterEach(() => rmSync(site.dir, { recursive: true }));

const job = (lane, ...payload) => ({ lane, key: String(payload), payload });

/** Each word of a job is a message. "unwritable" cannot be written. */
function start(send) {
  const write = async ({ payload, step }) =>
    payload[step] === "unwritable" ? Promise.reject(new Error("damaged")) : payload[step] && { word: payload[step] };
  const senders = new Map([["test", { write, hasSteps: true, longestPauseSeconds: 0.005 }]]);
  const outbox = new Outbox(site, senders, async (_kind, _id, { word }) => send(word), new DeliveryThrottle());
  outbox.start();
  onTestFinished(() => outbox.stop());
  return outbox;
}

test("a lane that fails holds up no other, and after a restart goes on in order where it was", async () => {
  const sent = [];
  enqueue(site, "test", [job("a", "a1", "a2"), job("a", "a1", "a2"), job("a", "a3"), job("b", "b1")]);
  const first = start((word) => (word === "a2" ? Promise.reject(new Error("down")) : sent.push(word)));
  await eventually(() => site.secrets.deliveries.get("SELECT 1 FROM outbox WHERE failures > 10"));
  await first.stop();
  expect(sent.splice(0).sort()).toEqual(["a1", "b1"]);
  start((word) => sent.push(word));
  await eventually(() => !site.secrets.deliveries.get("SELECT 1 FROM outbox"));
  expect(sent).toEqual(["a2", "a3"]);
});

test("a message that cannot be written is kept, and lets later ones pass", async () => {
  const sent = [];
  enqueue(site, "test", [job("a", "unwritable"), job("a", "later")]);
  start((word) => sent.push(word));
  await eventually(() => sent.length > 0 && site.secrets.deliveries.all("SELECT 1 FROM outbox").length === 1);
  expect(site.secrets.deliveries.all("SELECT error FROM outbox")).toEqual([{ error: "damaged" }]);
});
