import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { withAllowance } from "../lib/allowance.ts";

const MIB = 2 ** 20;

test("large jobs take turns, also after one has failed, and small ones never wait", async () => {
  const steps = [];
  const job = (name, bytes) =>
    withAllowance(bytes, async () => {
      steps.push(`start ${name}`);
      await nextTurn();
      steps.push(`end ${name}`);
      if (name === "first") throw new Error("failed");
    });
  await Promise.allSettled([job("first", 500 * MIB), job("second", 40 * MIB), job("small", 100)]);
  expect(steps.indexOf("start second")).toBeGreaterThan(steps.indexOf("end first"));
  expect(steps.indexOf("start small")).toBeLessThan(steps.indexOf("end first"));
  expect(steps).toContain("end second");
});
