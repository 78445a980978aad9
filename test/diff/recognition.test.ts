import { expect, test } from "vitest";
import { useLocalSite } from "../kit/in-process.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

const files = { "a.c": numbered(60) };
const lockedAfter = (line) => ({ "a.c": numbered(60).replace(`line ${line}\n`, "$&lock();\n") });
const withId = (id) => ({ message: `Change ${id}\n\nChange-Id: I${id}` });

/** Pushes one commit on the tip for each of `pushes`, and returns the reviews that they went to. */
async function reviewsOf(...pushes) {
  const local = await newProject({ files });
  const numbers = [];
  for (const [change, fields = {}, options = {}] of pushes)
    numbers.push(await local.submit(fields.by ?? "alice", await local.commit(local.tip(), change, fields), options));
  return Object.assign(numbers, { local });
}

test("the same line in another place is another change, even under the same subject", async () => {
  expect([...(await reviewsOf([lockedAfter(5)], [lockedAfter(35)]))]).toEqual([1, 2]);
});

test("the same line in the same place is the same change, whatever its message", async () => {
  expect([...(await reviewsOf([lockedAfter(5)], [lockedAfter(5), { message: "Take the lock" }]))]).toEqual([1, 1]);
});

test("changes with different Change-Ids and one topic are two reviews of one series, and each can be revised", async () => {
  const topic = { name: "cleanup" };
  const numbers = await reviewsOf(
    [{ x: "1\n" }, withId("aaa"), topic],
    [{ y: "1\n" }, withId("bbb"), topic],
    [{ x: "2\n" }, withId("aaa"), topic],
  );
  expect([...numbers]).toEqual([1, 2, 1]);
  expect([(await numbers.local.review(1)).series, (await numbers.local.review(2)).series]).toEqual([
    "cleanup",
    "cleanup",
  ]);
});

test("another user's unrelated change under the same name is no fork", async () => {
  const { local } = await reviewsOf(
    [{ x: "x\n" }, {}, { name: "fix" }],
    [{ y: "y\n" }, { by: "bob" }, { name: "fix" }],
  );
  expect(await local.review(2)).toMatchObject({ forkOf: undefined, name: "fix+1", title: "Change y" });
});

test("a Change-Id that a message only quotes names no review", async () => {
  const quoting = { message: "Follow up\n\nChange-Id: Iaaa\nmissed this case.\n\nSo handle it." };
  expect([...(await reviewsOf([{ x: "x\n" }, withId("aaa")], [{ y: "y\n" }, quoting]))]).toEqual([1, 2]);
});

test("Jujutsu's header identifies a commit", async () => {
  const header = (id) => ({ otherHeaders: [`change-id ${id}`] });
  expect([
    ...(await reviewsOf([{ x: "x\n" }, header("kk")], [{ y: "y\n" }, header("kk")], [{ y: "y\n" }, header("zz")])),
  ]).toEqual([1, 1, 2]);
});

test("names that differ only in letter case get a suffix", async () => {
  const { local } = await reviewsOf(
    [{ x: "x\n" }, {}, { name: "Bug-7" }],
    [{ y: "y\n" }, {}, { name: "bug-7" }],
    [{ z: "z\n" }, {}, { name: "BUG-7/more" }],
  );
  expect([(await local.review(2)).name, (await local.review(3)).name]).toEqual(["bug-7+1", "BUG-7-more"]);
});
