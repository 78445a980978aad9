import { chmodSync, copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { attempt, run, temporaryFolder } from "../kit/programs.ts";

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true, force: true }));

const MAIN_JOB = `set -e
gareth init site
token=$(gareth user add ada --email ada@example.org --group admins --site site | tail -n 1)
gareth project create demo --site site
gareth serve --site site --port 0 > log & trap "kill $!" EXIT
until url=$(grep -o 'http.*' log); do sleep 0.1; done
git clone -q "http://ada:$token@\${url#http://}/demo.git" work && cd work
git config user.name Ada && git config user.email ada@example.org
echo 'int x;' > a.c && git add a.c && git commit -qm 'Add a'
git push -q origin HEAD:refs/for/main
GARETH_USER=ada git push -q ../site/repos/demo.git HEAD:refs/do/1 -o accept
git fetch -q origin 'refs/reviews/*:refs/reviews/*'
cd ..
gareth verify site/repos/demo.git
node read.mjs "$url"
echo "user $(id -u)"`;

const READER = `import { createRequire } from "node:module";
import { openReviews } from "gareth";
const reviews = await openReviews("work");
for await (const review of reviews.list()) console.log("library:", review.state, (await reviews.diff(review.number)).files[0].path);
reviews.close();
console.log("schema:", createRequire(import.meta.url)("gareth/schemas/event.json").$id);
const page = await (await fetch(process.argv[2] + "/p/demo/-/reviews/1")).text();
console.log("page:", page.includes("Add a"), (await fetch(process.argv[2] + "/assets/style.css")).status);
`;

const BINARY = "build/Release/better_sqlite3.node";
const installedBinary = `${root}/node_modules/better-sqlite3/${BINARY}`;
const isRoot = process.getuid() === 0;
const asNobody = isRoot ? "setpriv --reuid=65534 --regid=65534 --clear-groups" : "";
const env = { PATH: `${root}/node_modules/.bin:${process.env.PATH}:/usr/sbin` };
const shell = (command, more = {}) => attempt("sh", ["-c", command], { cwd: root, env: { ...env, ...more } });

/** The binary that the checkout has built already, which spares two minutes of compiling. */
function supplyBinary() {
  mkdirSync(dirname(installedBinary), { recursive: true });
  copyFileSync(`node_modules/better-sqlite3/${BINARY}`, installedBinary);
}

beforeAll(async () => {
  const npm = (cwd, ...args) =>
    run("npm", [...args, "--ignore-scripts", "--no-audit", "--no-fund"], { cwd, env: process.env });
  // Packed from a copy without scripts, since packing would otherwise rebuild dist/ under the other tests.
  mkdirSync(`${root}/source`);
  await run("cp", ["-r", "package.json", "README.md", "LICENSE", "dist", "docs", "schemas", `${root}/source`]);
  await npm(`${root}/source`, "pkg", "delete", "scripts");
  const tarball = await npm(root, "pack", "--silent", "./source");
  writeFileSync(`${root}/package.json`, '{ "type": "module" }');
  await npm(root, "install", "--prefer-offline", `./${tarball}`);
  rmSync(`${root}/source`, { recursive: true });
  chmodSync(root, 0o777);
});

test("after an install without scripts, the hinted command builds SQLite, and the refused command then works", async () => {
  rmSync(installedBinary, { force: true });
  const { status, stderr } = await shell("gareth init unbuilt");
  expect([status, stderr]).toEqual([1, expect.stringContaining("SQLite is not built")]);
  // The package's install script takes a binary from this folder before it would download or compile one.
  const { version } = JSON.parse(readFileSync("node_modules/better-sqlite3/package.json", "utf8"));
  const archive = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  mkdirSync(`${root}/prebuilt`);
  await run("tar", ["-czf", `${root}/prebuilt/${archive}`, "-C", "node_modules/better-sqlite3", BINARY]);
  const settings = {
    HOME: root,
    npm_config_ignore_scripts: "true",
    npm_config_better_sqlite3_local_prebuilds: `${root}/prebuilt`,
  };
  expect(await shell(/build it with: (.*)/.exec(stderr)[1], settings)).toMatchObject({ status: 0 });
  expect((await shell("gareth init unbuilt")).stdout).toContain("Made the site");
});

test.skipIf(!isRoot)("root is refused in another user's site, and the hinted command works", async () => {
  supplyBinary();
  await shell(`${asNobody} gareth init theirs`);
  const { status, stderr } = await shell("gareth project create demo --site theirs");
  expect([status, existsSync(`${root}/theirs/repos/demo.git`)]).toEqual([1, false]);
  expect((await shell(/run it as that user: (.*)/.exec(stderr)[1])).stdout).toContain("Created demo");
  expect((await shell("find theirs -user root")).output).toBe("");
});

test.skipIf(!isRoot)("root cannot make a site in a folder that was prepared for another user", async () => {
  supplyBinary();
  const { stderr } = await shell("install -d -o nobody prepared && gareth init prepared");
  expect(stderr).toContain("prepared belongs to the Unix user nobody");
});

test.skipIf(!isRoot)("doctor names the files that root left in a site, and its command repairs them", async () => {
  supplyBinary();
  await shell(`${asNobody} gareth init spoiled && chown root spoiled/repos/site.git/objects`);
  const { status, stdout } = await shell(`${asNobody} gareth doctor --site spoiled`);
  expect([status, stdout]).toEqual([1, expect.stringContaining("but not repos/site.git/objects;")]);
  expect((await shell("gareth doctor --site spoiled")).stdout).toBe(stdout);
  await shell(/as root, run: (.*)/.exec(stdout)[1]);
  expect((await shell(`${asNobody} gareth doctor --site spoiled`)).stdout).toBe("Nothing is wrong.\n");
});

test("installed from its tarball, Gareth runs its main job as a user who is not root, and its library has types", async () => {
  supplyBinary();
  writeFileSync(`${root}/read.mjs`, READER);
  const { output } = await shell(`${asNobody} sh -c "$MAIN_JOB"`, { MAIN_JOB });
  expect(output).toMatch(/Intact: 1 review[^]*library: merged a.c\nschema: event.json\npage: true 200\nuser [1-9]/);

  writeFileSync(
    `${root}/use.ts`,
    'import { openReviews } from "gareth";\nexport const title: string = (await (await openReviews(".")).get(1)).title;\n',
  );
  await run(
    resolve("node_modules/.bin/tsc"),
    ["--noEmit", "--strict", "--module", "nodenext", "--lib", "es2023", "use.ts"],
    { cwd: root },
  );
}, 600_000);
