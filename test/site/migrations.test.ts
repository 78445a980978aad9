import { cpSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { migrate, MIGRATIONS } from "../../lib/site/migrations.ts";
import { Database } from "../../lib/store/sqlite.ts";
import { run, temporaryFolder, tryGareth } from "../kit/programs.ts";

const root = temporaryFolder();
const opened = [];
beforeAll(() => run("tar", ["xzf", resolve("test/fixtures/site-format-1.tar.gz"), "--no-same-owner"], { cwd: root }));
afterAll(() => {
  for (const db of opened) db.close();
  rmSync(root, { recursive: true });
});

function open(path) {
  opened.push(new Database(path));
  return opened.at(-1);
}

/** A copy of the site that the first release wrote. */
function released(name) {
  cpSync(`${root}/site`, `${root}/${name}`, { recursive: true });
  return open(`${root}/${name}/secrets/secrets.db`);
}

const rows = (db, sql) => db.handle.prepare(sql).all();
const tables = (db) =>
  rows(db, "SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY 1").map(({ name }) => name);
const versionOf = (db) => db.handle.pragma("user_version", { simple: true });
const shapeOf = (db) =>
  tables(db).map((name) => [
    name,
    rows(db, `PRAGMA table_info(${name})`),
    rows(db, `PRAGMA index_list(${name})`).length,
  ]);

test("the released database keeps every row, and ends up shaped like a new one", () => {
  const db = released("whole");
  const contents = (names) => names.map((name) => rows(db, `SELECT * FROM ${name}`));
  const names = tables(db);
  const before = contents(names);
  expect([versionOf(db), before.flat().length > 5]).toEqual([0, true]);
  migrate(db);
  expect(contents(names)).toMatchObject(before);
  expect(versionOf(db)).toBe(MIGRATIONS.length);

  const fresh = open(`${root}/fresh.db`);
  migrate(fresh);
  expect(shapeOf(db)).toEqual(shapeOf(fresh));
});

test("a migration that fails leaves the database as it was", () => {
  const db = released("failing");
  const before = shapeOf(db);
  expect(() => migrate(db, [...MIGRATIONS, "DROP TABLE tokens; not SQL"])).toThrow("syntax error");
  expect([versionOf(db), shapeOf(db)]).toEqual([0, before]);
});

test("a database from a newer Gareth is refused by name", async () => {
  released("newer").handle.pragma(`user_version = ${MIGRATIONS.length + 1}`);
  const { status, stderr } = await tryGareth(["user", "token", "alice", "--site", `${root}/newer`]);
  expect(stderr).toMatch(/secrets.db has version \d+, and this Gareth knows only up to \d+\nhint: upgrade Gareth/);
  expect(status).not.toBe(0);
});
