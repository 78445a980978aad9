import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Repository } from "../../lib/git/repository.ts";
import { HistoryIndex } from "../../lib/index/history/history-index.ts";
import { CHUNK_LENGTH, historyPath } from "../../lib/index/history/schema.ts";
import { updateHistoryIndex } from "../../lib/index/history/writer.ts";
import { parseQuery } from "../../lib/index/query.ts";
import { searchCode } from "../../lib/index/search-code.ts";
import { searchCommits } from "../../lib/index/search-history.ts";
import { Database } from "../../lib/store/sqlite.ts";
import { Person } from "../kit/person.ts";
import { attempt, eventually, GARETH, gareth, run, temporaryFolder } from "../kit/programs.ts";
import { numbered, TestSite } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite((each) => each.append('  - { allow: [push, force-push], to: ["user:ada"] }\n'), {
  indexHistory: true,
});

const ask = (query, scope, as = "alice") => site.api(`/search?in=${scope}&q=${encodeURIComponent(query)}`, { as });

/** The answer that the index gives once it has caught up. */
const indexed = (query, scope, as = undefined) =>
  eventually(async () => {
    const answer = await ask(query, scope, as);
    return !answer.indexing && answer;
  });

function rowsOf(project, sql) {
  const db = new Database(historyPath(site.dir, project.name));
  const rows = db.all(sql);
  db.close();
  return rows;
}

/** An index that moves only when the test says so. */
class StillIndex extends HistoryIndex {
  hurry() {}
}

const WORDS = ["lexer", "Lexer_state", "parse(", "PARSE_ERROR", 'say "hi"', "größe", "a+b", "x", "-minus", "@@ at"];
const SOUGHT = ["lexer", "r_st", "parse", "e(", "größe", "a+b", "-minus", "@@ at", "lexer parse", "absent"];
const PATHS = ["a.c", "lib/b.c", "lib/ü b.c"];
const BRANCHES = ["main", "side"];

const line = fc.array(fc.constantFrom(...WORDS), { maxLength: 3 }).map((words) => words.join(" "));
const step = fc.record({
  verb: fc.constantFrom("commit", "commit", "commit", "rewrite", "remove", "merge", "drop-side", "index", "prune"),
  branch: fc.constantFrom(...BRANCHES),
  path: fc.constantFrom(...PATHS),
  lines: fc.array(line, { minLength: 1, maxLength: 4 }),
  sought: fc.constantFrom(...SOUGHT),
});

async function take({ verb, branch, path, lines }, person, update) {
  if (verb === "index") return update();
  if (verb === "drop-side") return person.tryGit("branch", "-D", "side");
  if (verb === "prune") return person.git("prune", "--expire=now");
  if ((await person.tryGit("switch", "-q", branch)).status !== 0) await person.git("switch", "-qc", branch);
  const files = { [path]: `${lines.join("\n")}\n` };
  if (verb === "commit") await person.commit(files, `Write ${lines[0]}`);
  if (verb === "rewrite") await person.amend({ ...files, keep: "kept\n" });
  if (verb === "remove" && existsSync(join(person.dir, path))) await person.commit({ [path]: null }, "Remove");
  if (verb === "merge") await person.tryGit("merge", "-q", "--no-ff", "-s", "ours", "-m", "Merge", "side");
  return person.git("switch", "-q", "main");
}

/** All pages, two hits at a time. */
async function allHits(search, searchContext, query, scope) {
  const hits = [];
  let cursor;
  do {
    const page = await search(searchContext, parseQuery(query, scope), { limit: 2, cursor });
    hits.push(...page.items);
    cursor = page.cursor;
  } while (cursor);
  return hits;
}

async function expectAsGit(person, searchContext, { sought, branch }) {
  const linesOf = async (...args) => (await person.tryGit(...args)).stdout.split("\n").filter(Boolean).sort();
  const commits = async (query) =>
    (await allHits(searchCommits, searchContext, query, "commits")).map(({ id }) => id).sort();
  const log = ["log", "--format=%H", "--no-renames", "-i"];
  const pattern = `-G${sought.replace(/[(+]/g, "\\$&")}`;
  const byLine = await linesOf(...log, "--branches", pattern);
  const byMessage = await linesOf(...log, "--branches", "-F", `--grep=${sought}`);
  expect(await commits(`"${sought}"`)).toEqual([...new Set([...byLine, ...byMessage])].sort());
  expect(await commits(`line:"${sought}" branch:${branch}`)).toEqual(await linesOf(...log, pattern, branch, "--"));
  const files = await allHits(searchCode, searchContext, `"${sought}" branch:${branch}`, "code");
  expect(files.map(({ path, matches }) => `${branch}:${path}:${matches}`).sort()).toEqual(
    await linesOf("-c", "core.quotePath=false", "grep", "-ciF", "-e", sought, branch, "--"),
  );
}

test("searches agree with git log -G and git grep, however far behind the branches the index is", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 14, maxLength: 14 }), async (steps) => {
    const dir = temporaryFolder();
    const person = new Person({ name: "alice", dir });
    await person.git("init", "-q", "--template=", "-b", "main");
    await person.git("config", "core.logAllRefUpdates", "false");
    await person.commit({ keep: "kept\n", "a.c": `${WORDS.join("\n")}\n` });
    const repo = new Repository(join(dir, ".git"));
    const home = join(repo.gitDir, "site");
    const searchContext = { projects: [{ name: "p", repo }], history: new StillIndex(home) };
    const update = () => updateHistoryIndex(historyPath(home, "p"), repo);
    try {
      await update();
      for (const each of steps) {
        await take(each, person, update);
        await expectAsGit(person, searchContext, each);
      }
    } finally {
      repo.close();
      rmSync(dir, { recursive: true });
    }
  });
  await fc.assert(property, { seed: 15, numRuns: 2, endOnFailure: true });
});

test("a phrase is found wherever it lies in a long line, and the snippet shows it", async () => {
  const phrase = `needle ${numbered(20).replaceAll("\n", " ")}end`;
  const offsets = [-150, -100, -49, -3, 0];
  const text = (offset) => `${"x".repeat(CHUNK_LENGTH + offset)}${phrase}${"y".repeat(500)}\n`;
  const files = Object.fromEntries(offsets.map((offset) => [`at${offset}`, text(offset)]));
  const { name } = await site.project({ files, people: [] });
  const { items } = await indexed(`project:${name} "${phrase}"`, "code");
  expect(items.map(({ lines }) => lines[0].text)).toEqual(offsets.map(() => expect.stringMatching(/^…x+needle.*y…$/)));
});

test("files with CRLF or in other encodings are found like clean ones", async () => {
  const files = {
    crlf: "eins\r\nGröße\r\n",
    latin1: Buffer.from("eins\nGröße\n", "latin1"),
    utf16: Buffer.from("\ufeffeins\nGröße\n", "utf16le"),
    binary: "\0eins\nGröße\n",
  };
  const { name } = await site.project({ files, people: [] });
  const { items } = await indexed(`project:${name} größe`, "code");
  const lines = [{ line: 2, text: "Größe" }];
  expect(items).toMatchObject(["crlf", "latin1", "utf16"].map((path) => ({ path, lines })));
});

test("a commit found by its message shows the line that matches", async () => {
  const { name, mia } = await site.project({ people: ["mia"] });
  await mia.commit({ "b.c": "b\n" }, "Add b\n\nIt is short.\nIt mends the <quokka>.");
  await mia.push("HEAD:main");
  expect((await ask(`project:${name} quokka`, "commits")).items).toMatchObject([{ snippet: "It mends the <quokka>." }]);
  expect((await visitor(site, "mia").get("/search?in=commits&q=quokka")).html).toContain("&lt;<mark>quokka</mark>&gt;");
});

test("a review found by a comment shows the line that matches", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  await alice.do(await alice.propose({ "b.c": "b\n" }), "comment=Ask the Wallaby first");
  expect((await indexed(`project:${name} wallaby`, "reviews")).items).toMatchObject([
    { snippet: "Ask the Wallaby first" },
  ]);
  expect((await visitor(site, "alice").get("/search?q=wallaby")).html).toContain("Ask the <mark>Wallaby</mark> first");
});

test("an answer names the commit whose patch is too large to search whole", async () => {
  const huge = `wombat\n${`${" ".repeat(1023)}\n`.repeat(17 * 1024)}numbat\n`;
  const project = await site.project({ files: { huge }, people: [] });
  const partial = [{ project: project.name, commit: await project.tip() }];
  expect(await indexed(`project:${project.name} numbat`, "commits")).toMatchObject({ items: [], partial });
  expect((await ask(`project:${project.name} wombat`, "commits")).items).toHaveLength(1);
  expect((await ask(`project:${project.name} numbat`, "code")).items).toMatchObject([{ path: "huge" }]);
});

test("what a force push drops leaves the index", async () => {
  const project = await site.project({ people: ["ada"] });
  await project.ada.commit({ "dropped.c": "bandicoot\n" });
  await project.ada.push("HEAD:main");
  expect((await indexed(`project:${project.name} bandicoot`, "commits")).items).toHaveLength(1);
  await project.ada.push("+HEAD~:main");
  expect((await ask(`project:${project.name} bandicoot`, "commits")).items).toEqual([]);
  await indexed(`project:${project.name} bandicoot`, "commits");
  await eventually(() => rowsOf(project, "SELECT 1 FROM documents").length === 2);
  expect(rowsOf(project, "SELECT rowid FROM trigrams WHERE trigrams MATCH 'ban coo'")).toEqual([]);
});

test("a damaged index is built again, and answers are right meanwhile", async () => {
  const { name } = await site.project({ files: { "a.c": "echidna\n" }, people: [] });
  await indexed(`project:${name} echidna`, "commits");
  await site.restart();
  writeFileSync(historyPath(site.dir, name), "damage ".repeat(5000));
  for (const suffix of ["-wal", "-shm"]) rmSync(historyPath(site.dir, name) + suffix, { force: true });
  expect(await ask(`project:${name} echidna`, "commits")).toMatchObject({ items: [{}], indexing: true });
  expect((await indexed(`project:${name} echidna`, "commits")).items).toHaveLength(1);
});

test("a purge leaves nothing in the index", async () => {
  const { name, ada } = await site.project({ people: ["ada"], files: { "a.c": "dingo\n" } });
  const holders = async () => (await attempt("grep", ["-rl", "hunter2secret", join(site.dir, "index")])).stdout;
  await ada.propose({ "b.c": "b\n" }, "description=The password is hunter2secret");
  await ada.checkout();
  await ada.commit({ "hunter2secret.txt": "text\n" }, "Add a file");
  await ada.push("HEAD:main");
  await indexed(`project:${name} dingo`, "commits");
  expect(await holders()).toContain(historyPath(site.dir, name));
  await ada.push("+HEAD~:main");
  const args = [GARETH, "purge", name, "1", "--text-file", "-", "--reason", "A leak", "--site", site.dir];
  await run(process.execPath, args, { input: "hunter2secret" });
  expect(await holders()).toBe("");
  expect((await indexed(`project:${name} dingo`, "commits")).items).toHaveLength(1);
});

test("a site that turns the index off keeps none, and still finds", async () => {
  const plain = await new TestSite().start(({ dir }) => {
    writeFileSync(join(dir, "site.yaml"), `${readFileSync(join(dir, "site.yaml"), "utf8")}\nindexHistory: false\n`);
  });
  try {
    await plain.project({ files: { "a.c": "platypus\n" }, people: [] });
    for (const scope of ["commits", "code"]) {
      const answer = await plain.api(`/search?in=${scope}&q=platypus`, { as: "alice" });
      expect([answer.items.length, answer.indexing]).toEqual([1, undefined]);
    }
    expect(readdirSync(join(plain.dir, "index"))).not.toContain("history");
  } finally {
    await plain.stop();
  }
});

test("a long history has a commit graph once it is created, mirrored or restored", async () => {
  const source = join(site.root, "long.git");
  const commit = (at) =>
    `commit refs/heads/main\ncommitter A <a@example.org> ${at} +0000\ndata 0\nM 644 inline a\ndata <<E\n${at}\nE\n`;
  await run("git", ["init", "-q", "--bare", "-b", "main", source]);
  const input = Array.from({ length: 400 }, (_, at) => commit(at + 1)).join("");
  await run("git", ["fast-import", "--quiet"], { cwd: source, input });
  const [home, mirror, backup, restored] = ["home", "mirror", "backup", "restored"].map((name) =>
    join(site.root, name),
  );
  await gareth("init", home);
  await gareth("project", "create", "long", "--from", source, "--site", home);
  await gareth("mirror", join(home, "repos/long.git"), mirror);
  await gareth("backup", backup, "--site", home);
  await gareth("restore", backup, "--site", restored);
  for (const repo of [join(home, "repos/long.git"), mirror, join(restored, "repos/long.git")]) {
    const folder = join(repo, "objects/info/commit-graphs");
    const graph = readdirSync(folder).find((file) => file.endsWith(".graph"));
    // The chunk that holds the filters of changed paths.
    expect(readFileSync(join(folder, graph)).includes("BDAT")).toBe(true);
  }
});
