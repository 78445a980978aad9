// Whatever people and CI do in three projects, in whatever order, the queues keep their promises.
import fc from "fast-check";
import { expect, test } from "vitest";
import { GatingModel } from "../kit/gating-model.ts";
import { propertyRuns, useLocalSite } from "../kit/in-process.ts";
import { audited } from "../kit/signing.ts";

const newProject = useLocalSite();

/** Each verb with how often it comes. */
const WEIGHTS = {
  open: 3,
  amend: 1,
  depend: 4,
  undepend: 1,
  approve: 1,
  accept: 8,
  whenReady: 2,
  jump: 1,
  release: 1,
  moveTarget: 1,
  build: 7,
};

const choices = { pick: fc.nat(5), other: fc.nat(11), flag: fc.boolean() };
const verb = fc.constantFrom(...Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight).fill(name)));
const repeated = (verbs, count) =>
  fc.array(fc.record({ verb: verbs, ...choices }), { minLength: count, maxLength: count });

const scenario = fc.record({
  landing: fc.constantFrom("merge", "squash", "rebase"),
  window: fc.constantFrom(1, 2, 4, 4),
  opened: repeated(fc.constant("open"), 5),
  linked: repeated(fc.constant("depend"), 2),
  steps: fc.array(fc.record({ verb, ...choices }), { maxLength: 30, size: "max" }),
});

async function play({ landing, window, opened, linked, steps }, seen) {
  const settings = { landing, requirements: { votes: [{ value: 1 }] }, checks: { required: ["build"], window } };
  const locals = [];
  while (locals.length < 3) locals.push(await newProject({ files: { start: "start" }, settings }));
  const model = new GatingModel(locals, window);
  try {
    for (const step of [...opened, ...linked, ...steps]) await model.apply(step);
    await model.finish();
    for (const { repo } of locals) expect((await audited(repo)).findings).toEqual([]);
  } finally {
    for (const { project } of locals) project.close();
  }
  for (const each of model.seen) seen.add(each);
}

test(
  "branches move only to what passed, with all that it needs, and only what is bad is blamed",
  { timeout: 0 },
  async () => {
    const seen = new Set();
    await fc.assert(
      fc.asyncProperty(scenario, (each) => play(each, seen)),
      { ...propertyRuns(4, 1), unbiased: true },
    );
    expect([...seen].sort()).toEqual(["behind a set", "blame", "landing across projects", "several at once"]);
  },
);
