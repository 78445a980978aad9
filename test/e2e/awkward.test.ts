import { expect, test } from "vitest";
import { LIMITS } from "../../lib/limits.ts";
import { fileKey } from "../../lib/views/diff-window.ts";
import { CONTENTS } from "../kit/awkward-content.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite();

// The benchmark `awkward` runs these at their full size, and measures how long others wait.
test.each(Object.keys(CONTENTS))("in small: %s can be read, vetoed and abandoned, or is refused", async (title) => {
  const project = await site.project({ people: ["alice", "bob"] });
  await project.bob.propose({ "other.c": "other\n" });
  const { push, ...steps } = await CONTENTS[title](project, site, 0.005);
  const refusal = await push();
  if (title.includes("ten million")) return expect(refusal).toMatch(`limit of ${LIMITS.changedFiles} files`);
  expect(refusal).toBeUndefined();
  for (const [name, step] of Object.entries(steps)) expect(await step(), name).toBeUndefined();
  expect((await project.review(2)).state).toBe("abandoned");
});

test("a page that is rendered in many slices has every line and comment once, in order", async () => {
  const { name, alice, bob } = await site.project();
  await alice.propose({ "long.txt": numbered(4000) });
  const lines = Array.from({ length: 400 }, (_, at) => 10 * at + 1);
  await bob.act(1, { comments: lines.map((line) => ({ path: "long.txt", line, body: `**note ${line}**` })) });
  const { html } = await visitor(site, "mia").get(`/p/${name}/-/reviews/1?file=${fileKey("long.txt")}`);
  const shown = [...html.matchAll(/>(line \d+)<\/td>|<strong>(note \d+)<\/strong>/g)].map((each) => each[1] ?? each[2]);
  const expected = Array.from({ length: 4000 }, (_, at) => [`line ${at + 1}`, ...(at % 10 ? [] : [`note ${at + 1}`])]);
  expect(shown).toEqual(expected.flat());
  expect(html).not.toContain("data-part");
});

test("a page says how much of a very long line it leaves out", async () => {
  const { name } = await site.project({ files: { "min.txt": "x".repeat(LIMITS.shownLineCharacters + 7) } });
  expect((await visitor(site).get(`/p/${name}/-/tree/min.txt`)).text).toContain("x7 more characters not shown");
});
