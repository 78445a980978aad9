import fc from "fast-check";
import { expect, test } from "vitest";
import { Lru } from "../lib/lru.ts";

test("a cache keeps exactly the most recently used values that fit", () => {
  const step = fc.record({ key: fc.constantFrom(..."abcdefg"), weight: fc.option(fc.integer({ min: 1, max: 12 })) });
  const property = fc.property(fc.array(step, { maxLength: 200, size: "max" }), (steps) => {
    const cache = new Lru(10);
    let kept = [];
    steps.forEach(({ key, weight }, value) => {
      const known = kept.find((each) => each.key === key);
      kept = kept.filter((each) => each !== known);
      if (weight === null) expect(cache.get(key)).toBe(known?.value);
      else cache.set(key, value, weight);
      const used = weight === null ? known : weight <= 10 && { key, value, weight };
      if (used) kept.push(used);
      while (kept.reduce((sum, each) => sum + each.weight, 0) > 10) kept.shift();
    });
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
