// npm run bench [-- NAME…] [--quick]: runs the files of test/bench/, by default those on scale.
import { readdirSync } from "node:fs";
import { install, run } from "./install.js";

const KIT = ["measure", "sites", "contenders"];
const DEFAULT = ["push", "ssh", "scale", "pages", "whole", "load"];

const all = readdirSync("test/bench")
  .map((file) => file.replace(/\.ts$/, ""))
  .filter((name) => !KIT.includes(name));
const args = process.argv.slice(2);
const named = args.filter((arg) => all.includes(arg));

install();
run(process.execPath, [".scripts/build.js"]);
const { build } = await import("esbuild");
const { NODE_BUNDLE } = await import("./build.js");
for (const name of named.length > 0 ? named : DEFAULT) {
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
