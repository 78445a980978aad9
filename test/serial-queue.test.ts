import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { SerialQueue } from "../lib/serial-queue.ts";

test("work runs in the order given, and a failure holds up nothing after it", async () => {
  const queue = new SerialQueue();
  const done = [];
  const slow = queue.run(() => sleep(20).then(() => done.push("slow")));
  const failing = queue.run(() => Promise.reject(new Error("no")));
  const quick = queue.run(async () => done.push("quick"));
  await expect(failing).rejects.toThrow("no");
  await Promise.all([slow, quick]);
  expect(done).toEqual(["slow", "quick"]);
});

test("work under another key does not wait", async () => {
  const queue = new SerialQueue();
  let release;
  const held = queue.run(() => new Promise((resolve) => (release = resolve)), "a");
  expect(await queue.run(async () => "ran", "b")).toBe("ran");
  release("released");
  await queue.ended();
  expect(await held).toBe("released");
});
