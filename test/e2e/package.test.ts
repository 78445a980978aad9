import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { afterAll, expect, test } from "vitest";
import { run, temporaryFolder } from "../kit/programs.ts";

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

test("installed from its tarball, Gareth runs its main job as a user who is not root, and its library has types", async () => {
  const npm = (cwd, ...args) =>
    run("npm", [...args, "--ignore-scripts", "--no-audit", "--no-fund"], { cwd, env: process.env });
  // Packed from a copy without scripts, since packing would otherwise rebuild dist/ under the other tests.
  mkdirSync(`${root}/source`);
  await run("cp", ["-r", "package.json", "README.md", "LICENSE", "dist", "docs", "schemas", `${root}/source`]);
  await npm(`${root}/source`, "pkg", "delete", "scripts");
  const tarball = await npm(root, "pack", "--silent", "./source");
  writeFileSync(`${root}/package.json`, '{ "type": "module" }');
  await npm(root, "install", "--prefer-offline", `./${tarball}`);
  // The binary that the checkout has built already, which spares two minutes of compiling.
  const binary = "node_modules/better-sqlite3/build/Release/better_sqlite3.node";
  mkdirSync(dirname(`${root}/${binary}`), { recursive: true });
  copyFileSync(binary, `${root}/${binary}`);
  rmSync(`${root}/source`, { recursive: true });

  writeFileSync(`${root}/read.mjs`, READER);
  chmodSync(root, 0o777);
  const asNobody = process.getuid() === 0 ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] : ["env"];
  const env = { PATH: `${root}/node_modules/.bin:${process.env.PATH}` };
  const output = await run(asNobody[0], [...asNobody.slice(1), "sh", "-c", MAIN_JOB], { cwd: root, env });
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
