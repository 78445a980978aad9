import { once } from "node:events";
import { request } from "node:http";
import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { eventually, gareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite(undefined, { indexHistory: true });
let cite;
let core;
let secret;

const rules = (viewers) => `rules:
  - { allow: [view], to: [everyone], projects: ["wiki/**"] }
  - { allow: [view], to: [${viewers}], projects: [secret] }
  - { allow: [submit], to: [signed-in] }
  - { allow: [accept, push, report-status], to: ["group:maintainers"] }
  - { allow: [administer], to: ["group:admins"] }
`;
const setViewers = (viewers) =>
  editSiteFiles(site.model, { message: "Change the rules" }, async () => ({ "access.yaml": rules(viewers) }));

beforeAll(async () => {
  cite = await site.project({
    name: "wiki/extensions/Cite",
    people: ["alice", "mia"],
    files: { "src/parse.c": "int parse(void);\n// Ünïcode\n" },
  });
  core = await site.project({ name: "wiki/core", people: ["bob"] });
  secret = await site.project({ name: "secret", people: ["alice"], files: { "plan.c": "int parse(int hidden);\n" } });
  await cite.alice.commit({ "src/parse.c": "int parse(char *footnote);\n// Ünïcode\n" }, "Make the parser faster");
  await cite.alice.submit("r=mia");
  await cite.mia.act(1, { vote: 2, comment: "Lovely café", accept: true });
  await core.bob.commit({ "doc/a.md": "a\n" }, "Faster is the parser");
  await core.bob.submit();
  await core.bob.act(1, { tags: ["good first"] });
  await secret.alice.commit({ "plan.c": "footnote\n" }, "Hidden parser");
  await secret.alice.submit();
  await secret.alice.act(1, { tags: ["classified"] });
  await setViewers('"user:alice"');
});

const ask = (q, scope = "reviews", as = "bob") =>
  site.api.request(`/search?in=${scope}&q=${encodeURIComponent(q)}`, { as });
const CITE = "wiki/extensions/Cite";
const CORE = "wiki/core";

test.each([
  ["pars", [CORE, CITE]],
  ['"parser faster"', [CITE]],
  ["“parser faster”", [CITE]],
  ['-"parser faster"', [CORE]],
  ["cafe", [CITE]],
  ["project:wiki/extensions/*", [CITE]],
  ["-project:wiki/extensions/*", [CORE]],
  ["owner:alice", [CITE]],
  ["owner:ALICE@example.org", [CITE]],
  ["reviewer:Mi", [CITE]],
  ["owner:me", [CORE]],
  ["owner:nobody", []],
  ["state:merged,abandoned", [CITE]],
  ["NOT status:merged", [CORE]],
  ["branch:ma*", [CORE, CITE]],
  ["file:parse.c", [CITE]],
  ["file:doc/", [CORE]],
  ["-file:*.md", [CITE]],
  ['tag:"good first"', [CORE]],
  ["vote:+2", [CITE]],
  ["before:2020-01-01", []],
  ["before:2100 -before:2020", [CORE, CITE]],
  ["state:merged reviewer:mia", [CITE]],
  ["state:open reviewer:mia", []],
  ["fas caf", [CITE]],
  ["after:1d #1", [CORE, CITE]],
  ["'); DROP TABLE reviews; -- NEAR(*", []],
])("the search %s finds its reviews", async (query, projects) => {
  expect((await ask(query)).body.items.map(({ project }) => project)).toEqual(projects);
});

test.each([
  ["reviwer:mia", /no filter reviwer:.*did you mean reviewer:/],
  ["state:sleepy", /cannot be.*open, merged/],
  ["owner: mia", /needs a value/],
  ['"half a phrase', /not closed/],
  ["before:2024-02-30", /takes a date/],
  ["(a OR b", /bracket at character 1 is not closed/],
  ["line:x", /applies to commits/],
  ["x ".repeat(101), /limit of 100/],
])("the bad query %s is explained", async (query, explanation) => {
  const { status, body } = await ask(query);
  expect([status, `${body.detail} ${body.hint}`]).toEqual([400, expect.stringMatching(explanation)]);
});

test("commits are found by message and by changed line, code by its text, and projects by name", async () => {
  const subjects = async (query) => (await ask(query, "commits")).body.items.map(({ subject }) => subject);
  expect((await ask("FOOTNOTE", "commits")).body.items).toMatchObject([
    { project: CITE, lines: [{ path: "src/parse.c", text: "+int parse(char *footnote);" }] },
  ]);
  expect(await subjects("message:faster author:alice@example.org")).toEqual(["Make the parser faster"]);
  expect(await subjects("message:footnote")).toEqual([]);
  expect(await subjects("ar")).toEqual(["Start", "Make the parser faster", "Start"]);
  expect(await subjects("file:src -footnote")).toEqual(["Start"]);
  expect((await ask('"parse(" ünï', "code")).body.items).toMatchObject([
    { project: CITE, path: "src/parse.c", matches: 2 },
  ]);
  expect((await ask("parse -footnote", "code")).body.items).toEqual([]);
  expect((await ask("cite", "projects")).body.items).toMatchObject([{ name: CITE }]);
});

test.each([
  ["reviews", "parser", 3],
  ["commits", "author:max", 3],
  ["commits", "parse", 3],
  ["code", "file:*.c", 3],
  ["projects", "", 3],
])("pages of %s join up, also after a reindex", async (scope, q, count) => {
  if (scope === "reviews") await gareth("reindex", "--site", site.dir);
  const items = [];
  for (let next = `/api/1/search?in=${scope}&q=${q}&limit=1`; next;) {
    const page = await site.api(next.split("/api/1")[1], { as: "alice" });
    items.push(...page.items);
    next = page.next;
  }
  expect(items).toEqual((await ask(q, scope, "alice")).body.items);
  expect(items).toHaveLength(count);
});

test("nothing of a project shows to someone who may not view it", async () => {
  const bob = visitor(site, "bob");
  const searches = ["reviews", "commits", "code", "projects"].map(
    (scope) => `/api/1/search?in=${scope}&q=${scope === "projects" ? "e" : "parse"}`,
  );
  const completions = ["project", "tag", "file"].map((key) => `/api/1/search/completions?key=${key}`);
  for (const path of ["/", "/projects", "/p/*", "/u/alice", "/dashboard", ...searches, ...completions])
    expect((await bob.get(path)).html).not.toMatch(/secret|Hidden|classified|plan\.c/);
  for (const path of ["", "/-/reviews/1", "/-/tree", "/-/raw/plan.c", "/-/log"]) {
    expect((await visitor(site, "alice").get(`/p/secret${path}`)).status).toBe(200);
    const [hidden, absent] = await Promise.all(["secret", "absent"].map((name) => bob.get(`/p/${name}${path}`)));
    expect([hidden.status, hidden.text.replaceAll("secret", "absent")]).toEqual([404, absent.text]);
  }
});

async function subscribe(subscription, headers = {}) {
  const socket = new WebSocket(`${site.url.replace("http", "ws")}/api/1/live`, { headers });
  const messages = [];
  socket.on("message", (data) => messages.push(JSON.parse(data)));
  await once(socket, "open");
  socket.send(JSON.stringify(subscription));
  await eventually(() => messages.some(({ type }) => type !== "entry"));
  const bodies = () => messages.flatMap(({ events = [] }) => events.map(({ body }) => body));
  return { socket, messages, bodies };
}

const say = (project, comment) => project.api("/reviews/1/actions", { as: "ada", body: { comment } });

test("a socket resumes from its cursor, and hears only what its viewer may see at that moment", async () => {
  const alice = await subscribe({}, visitor(site, "alice").cookie);
  const stranger = await subscribe({});
  await say(secret, "for alice");
  await eventually(() => alice.bodies().length === 1);
  await setViewers('"user:mia"');
  await say(secret, "no longer");
  await say(core, "for all");
  await eventually(() => alice.bodies().includes("for all") && stranger.bodies().includes("for all"));
  expect([alice.bodies(), stranger.bodies()]).toEqual([["for alice", "for all"], ["for all"]]);
  expect(JSON.stringify(stranger.messages)).not.toContain("secret");

  const cursors = { [CORE]: alice.messages.at(-1).seq };
  await say(core, "while away");
  const resumed = await subscribe({ project: CORE, review: 1, cursors });
  expect(resumed.bodies()).toEqual(["while away"]);
  expect((await subscribe({ project: "secret" })).messages).toMatchObject([{ type: "error", code: "not-found" }]);
  expect((await subscribe({ projcet: CORE })).messages).toMatchObject([{ type: "error", code: "invalid-request" }]);
  await expect(subscribe({}, { origin: "https://elsewhere.example" })).rejects.toThrow("403");
});

test("a request that offers another upgrade is answered as usual", async () => {
  const headers = {
    connection: "Upgrade",
    upgrade: "h2c",
    authorization: `Bearer ${site.tokens.bob}`,
    "content-type": "application/json",
  };
  const sent = request(`${site.url}/api/1/projects/wiki%2Fcore/reviews/1/actions`, { method: "POST", headers }).end(
    '{"comment":"Over h2c"}',
  );
  expect((await once(sent, "response"))[0].resume().statusCode).toBe(200);
});
