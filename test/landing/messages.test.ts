import fc from "fast-check";
import { expect, test } from "vitest";
import { squashMessage } from "../../lib/landing/messages.ts";
import { withTrailers } from "../../lib/text/trailers.ts";
import { run } from "../kit/programs.ts";

const trailersGitFinds = async (message) =>
  (await run("git", ["interpret-trailers", "--parse"], { input: message })).split("\n").filter(Boolean);

test("git finds an added trailer, and all that it found before", async () => {
  const line = fc.constantFrom(
    "Prose.",
    "",
    "",
    "Signed-off-by: A <a@a>",
    "Acked-by: B <b@b>",
    "[mia: a note]",
    "  continued",
    "(cherry picked from commit abc)",
  );
  const property = fc.asyncProperty(fc.array(line, { maxLength: 8 }), async (lines) => {
    const message = `${["Subject", "", ...lines].join("\n").trimEnd()}\n`;
    const before = await trailersGitFinds(message);
    expect(await trailersGitFinds(withTrailers(message, ["Reviewed-by: C <c@c>"]))).toEqual([
      ...before,
      "Reviewed-by: C <c@c>",
    ]);
  });
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

test("a squash gathers the trailers of all its commits in one block", async () => {
  const commit = (name, message) => ({ author: { name, email: `${name}@example.org` }, message });
  const commits = [
    commit("ann", "First\n\nCo-authored-by: cy <cy@example.org>\nSigned-off-by: ann\n"),
    commit("bo", "Second\n\nWhy.\n\nSigned-off-by: bo\n[ann: shortened]\nSigned-off-by: ann\n"),
  ];
  const message = squashMessage({ title: "Both", description: "" }, commits);
  expect(message).toContain("[ann: shortened]");
  expect(await trailersGitFinds(message)).toEqual([
    "Co-authored-by: cy <cy@example.org>",
    "Signed-off-by: ann",
    "Signed-off-by: bo",
    "Co-authored-by: bo <bo@example.org>",
  ]);
});
