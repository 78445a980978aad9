// Whatever verbs several people use, in whatever order, what lands is what was approved.
import fc from "fast-check";
import { expect, test } from "vitest";
import { ApprovalModel } from "../kit/approval-model.ts";
import { expectCleanAudit, Signers } from "../kit/signing.ts";
import { propertyRuns, useLocalSite } from "../kit/in-process.ts";

const newProject = useLocalSite();

/** Each verb with how often it comes. */
const WEIGHTS = {
  open: 3,
  stack: 3,
  append: 3,
  amend: 3,
  again: 1,
  moveTarget: 2,
  retitle: 1,
  squashMessage: 1,
  depend: 2,
  undepend: 1,
  abandon: 1,
  restore: 1,
  split: 2,
  combine: 2,
  fork: 1,
  rebase: 1,
  retarget: 3,
  pushElsewhere: 2,
  askBackport: 2,
  backport: 3,
  revert: 3,
  reword: 2,
  applySuggestion: 2,
  correct: 2,
  release: 1,
  look: 3,
  approve: 3,
  approveAll: 5,
  veto: 2,
  thread: 2,
  resolve: 1,
  accept: 5,
  acceptPart: 1,
  acceptRebased: 1,
  acceptRestored: 1,
  passChecks: 3,
};

const step = fc.record({
  verb: fc.constantFrom(...Object.entries(WEIGHTS).flatMap(([verb, weight]) => Array(weight).fill(verb))),
  pick: fc.nat(2),
  other: fc.nat(7),
  flag: fc.boolean(),
});

const scenario = fc.record({
  landing: fc.constantFrom("merge", "squash", "rebase", "fast-forward"),
  held: fc.boolean(),
  forks: fc.boolean(),
  signed: fc.boolean(),
  steps: fc.array(step, { maxLength: 20, size: "max" }),
});

/** A review of two commits, and another on top of it. */
const OPENING = [
  { verb: "open", pick: 0, other: 0, flag: true },
  { verb: "stack", pick: 0, other: 0 },
];

/** At the end everything is offered for landing, on old votes and then on new, so that a lost objection shows. */
const ENDING = [
  { verb: "passChecks" },
  { verb: "accept", pick: 0, other: 1, flag: false },
  { verb: "approveAll" },
  ...[0, 1, 0].flatMap((pick) => [
    { verb: "accept", pick, other: 1, flag: true },
    { verb: "look", pick },
    { verb: "accept", pick, other: pick + 1, flag: true },
    { verb: "passChecks" },
  ]),
  { verb: "backport" },
  { verb: "revert", other: 1 },
  { verb: "approveAll" },
  ...[0, 0].flatMap((pick) => [
    { verb: "look", pick },
    { verb: "accept", pick, other: 1, flag: true },
  ]),
].map((each) => ({ pick: 0, other: 0, ...each }));

async function play({ landing, held, forks, signed, steps }, applied) {
  const requirements = { votes: [{ value: 2, from: "group:maintainers" }], resolvedThreads: true };
  const settings = {
    landing,
    requirements,
    checks: { required: held ? ["build"] : [], window: forks ? 1 : 4 },
    ...(forks && { rewrites: "fork" }),
  };
  const local = await newProject({ files: { start: "start\n" }, settings });
  await local.setRef("refs/heads/stable", local.tip());
  if (signed) await new Signers(local).signEverything({ ...settings, requirements: { ...requirements, signed } });
  const model = new ApprovalModel(local);
  try {
    for (const each of [...OPENING, ...steps, ...ENDING]) await model.apply(each);
    await expectCleanAudit(local.repo);
  } finally {
    local.project.close();
  }
  for (const verb of model.applied) applied.add(verb);
}

test("all that lands was named, approved by another and free of objections", { timeout: 0 }, async () => {
  const applied = new Set();
  await fc.assert(
    fc.asyncProperty(scenario, (each) => play(each, applied)),
    { ...propertyRuns(10, 1), unbiased: true },
  );
  expect([...applied]).toEqual(
    expect.arrayContaining([
      "landing",
      "passChecks",
      "veto",
      "thread",
      "split",
      "amend",
      "append",
      "retarget",
      "reword",
      "applySuggestion",
      "backport",
      "revert",
      "landing elsewhere",
    ]),
  );
});
