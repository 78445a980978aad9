import { expect, test } from "vitest";
import { useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";

const newProject = useLocalSite();

async function withReviews(count, settings = {}) {
  const local = await newProject({
    files: { "a.c": "one\n" },
    settings: { checks: { required: ["build"] }, ...settings },
  });
  for (let number = 1; number <= count; number++)
    await local.submit("alice", await local.commit(local.tip(), { [`file-${number}`]: `${number}\n` }));
  return local;
}

test("a hold is released when a dependency is dropped", async () => {
  const local = await withReviews(3);
  await local.propose("alice", 3, { depends: [1, 2] });
  await local.accept(3);
  await local.propose("alice", 3, { removeDepends: [2] });
  expect(await local.review(3)).toMatchObject({
    hold: undefined,
    released: expect.stringContaining("changed after the accept"),
  });
});

test("a hold that waits its turn is released as soon as its plan changes", async () => {
  const local = await withReviews(2);
  await local.accept(1);
  await local.accept(2);
  await local.propose("alice", 2, { title: "Other words" });
  expect((await local.review(2)).hold).toBeUndefined();
});

test("a hold goes on when its dependency lands before it", async () => {
  const local = await withReviews(2);
  await local.propose("alice", 2, { depends: [1] });
  await local.accept(1);
  await local.accept(2);
  await local.report(1, "success");
  await local.report(2, "success");
  expect((await local.review(2)).state).toBe("merged");
});

test("a withdrawn vote rebuilds the held commit without its trailer", async () => {
  const local = await withReviews(1, { landing: "squash", trailers: ["Reviewed-by"] });
  await local.propose("bob", 1, { vote: 1 });
  await local.accept(1);
  const credited = local.candidate(1);
  await local.propose("bob", 1, { vote: 0 });
  await local.report(credited, "success");
  expect((await local.review(1)).state).toBe("open");
  await local.report(1, "success");
  expect(await git(local.repo.gitDir, "log", "-1", "--format=%B", "main")).toBe("Change file-1");
});
