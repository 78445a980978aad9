import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { Foreign } from "../kit/foreign.ts";
import { gareth } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const sha1 = (line) => createHash("sha1").update(line).digest("hex");

test("untidy notes keep their threads, name what is left out, fetch nothing and can be imported again", async () => {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    return response.end();
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const url = `http://127.0.0.1:${server.address().port}/report`;
  const source = await Foreign.create(site.root);
  const main = await source.add("refs/heads/main", { "a.c": numbered(9) });
  const start = await source.commit(main, { "b.c": "one\n" }, "Add b\n");
  const tip = await source.commit(start, { "b.c": "one\ntwo\n" }, "Extend b\n");
  source.refs.set("refs/heads/topic", tip);
  const request = {
    reviewRef: "refs/heads/topic",
    targetRef: "refs/heads/main",
    requester: "ada",
    description: "Add b\nAt last.",
  };
  await source.note("reviews", start, [{ ...request, reviewers: ["Bob Smith"] }]);
  await source.note("reviews", "2".repeat(40), [request]);
  const root = `{"timestamp":"1500001000","author":"bob","Parent":"","location":{"commit":"${start}","path":"b.c","range":{"startLine":1}},"description":"a \\u003c b?","resolved":false}`;
  const reply = `{"timestamp":"1500002000","author":"ada","Parent":"${sha1(root)}","description":"Yes."}`;
  const replyAsToday = reply.replace("Parent", "parent");
  const discussion = [
    { author: "bob", parent: sha1(replyAsToday), description: "Thanks.", resolved: true },
    reply,
    root,
    root,
    "not json",
    { timestamp: "1500003000", author: "cy@example.org", parent: "3".repeat(40), description: "Lost" },
  ];
  await source.note("discuss", start, discussion);
  await source.note("ci", tip, [{ timestamp: "1500004000", agent: "travis", status: "success", url }]);
  await source.note("analyses", tip, [{ url }]);
  const run = async () => {
    await source.save();
    return JSON.parse(
      await gareth("import", "git-appraise", source.dir, "--project", "p", "--site", site.dir, "--json"),
    );
  };

  const { leftOut, adapted } = await run();
  expect([...leftOut, ...adapted].map(({ count, why }) => `${count} ${why}`)).toEqual([
    "1 reviews whose commit is gone",
    "1 repeats of a record",
    "1 records that are not JSON, or of a later format",
    "1 analysis notes, which hold only the address of a report",
    "2 records without a time, given that of their review",
    "1 replies to a missing comment, kept as new threads",
  ]);
  expect(await site.api("/projects/p/reviews/1")).toMatchObject({
    title: "Add b",
    description: "At last.",
    state: "open",
    owner: "git-appraise:ada",
    reviewers: ["git-appraise:Bob-Smith"],
    revisions: [{ commits: [start] }, { commits: [start, tip], base: main }],
    statuses: { [tip]: { "git-appraise:travis": { state: "success", url } } },
  });
  const { items } = await site.api("/projects/p/reviews/1/comments");
  expect(items).toMatchObject([
    { body: "a < b?", path: "b.c", line: 1, resolved: true },
    { body: "Yes.", replyTo: items[0].id },
    { body: "Thanks.", replyTo: items[1].id },
    { body: "Lost", replyTo: null },
  ]);

  expect((await run()).taken).toEqual({});
  await source.note("discuss", start, [...discussion, { timestamp: "1500005000", author: "bob", resolved: true }]);
  source.refs.set("refs/heads/main", tip);
  expect((await run()).taken).toEqual({
    "updates of branches and tags": 1,
    votes: 1,
    "comments on a whole review": 1,
    landings: 1,
  });
  expect(await site.api("/projects/p/reviews")).toMatchObject({ items: [{ state: "merged", votes: [{ value: 1 }] }] });
  expect(requests).toEqual([]);
  server.close();
});
