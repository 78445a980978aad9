// npm run bench [-- NAME…] [--quick]: runs the files of test/bench/, by default all that need no outside data.
import { readdirSync } from "node:fs";
import { run } from "./install.js";

const KIT = ["measure", "sites"];
/** These run only when named: they are long, or take a repository as --repo PATH. */
const ON_REQUEST = ["faults", "series", "recognition", "replay"];

const all = readdirSync("test/bench")
  .map((file) => file.replace(/\.ts$/, ""))
  .filter((name) => !KIT.includes(name));
const args = process.argv.slice(2);
const named = args.filter((arg) => all.includes(arg));

run(process.execPath, [".scripts/build.js"]);
const { build } = await import("esbuild");
const { NODE_BUNDLE } = await import("./build.js");
for (const name of named.length > 0 ? named : all.filter((each) => !ON_REQUEST.includes(each))) {
  // Beside the program, where the hooks and workers that library code names are found.
  const outfile = `dist/bench-${name}.js`;
  await build({
    ...NODE_BUNDLE,
    splitting: false,
    packages: "external",
    entryPoints: [`test/bench/${name}.ts`],
    outfile,
  });
  console.log(`\n# ${name}`);
  run(process.execPath, [outfile, ...args.filter((arg) => !named.includes(arg))]);
}
