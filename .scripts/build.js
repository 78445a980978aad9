// Builds dist/: the gareth command, the hook program, and the pages' script and styles.
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { generateSchemas } from "./schemas.js";

/**
 * These load on every push or command, where bundling saves about 100 ms each. Other dependencies load as installed.
 * Overrides do not reach those who install the package, and two packages ask for Node 22. So Octokit is a development
 * dependency, which bundles it, and light-my-request is a direct one, which pins it for Fastify.
 */
const BUNDLED = ["yaml", "yargs"];

/**
 * Each is built alone. Every file that a program shares with another is one more for Node to find and load.
 * @type {Record<string, string>[]}
 */
const PROGRAMS = [
  { gareth: "bin/gareth.ts" },
  { hook: "hooks/hook.ts" },
  { "history-indexer": "lib/index/history/indexer.ts" },
  {
    commands: "bin/commands.ts",
    library: "lib/clone/library.ts",
    "syntax-worker": "lib/views/syntax-worker.ts",
    "prose-worker": "lib/views/prose-worker.ts",
    "page-worker": "lib/server/hosts/page-worker.ts",
    "lua-worker": "lib/landing/lua-worker.ts",
  },
];

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

/** @type {import("esbuild").BuildOptions} */
export const NODE_BUNDLE = {
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), "./commands.js"],
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
  logLevel: "warning",
};

export async function buildAll() {
  await generateSchemas();
  rmSync("dist", { recursive: true, force: true });
  await Promise.all([
    ...PROGRAMS.map((entryPoints, at) =>
      build({ ...NODE_BUNDLE, entryPoints, chunkNames: `[name]-${at}-[hash]`, outdir: "dist" }),
    ),
    build({
      entryPoints: ["web/assets/*"],
      bundle: true,
      minify: true,
      target: "es2022",
      loader: { ".svg": "copy" },
      // The label by which LibreJS knows the MIT licence.
      banner: { js: "// @license magnet:?xt=urn:btih:d3d9a9a6595521f9666a5e94cc830dab83b65699&dn=expat.txt Expat" },
      footer: { js: "// @license-end" },
      outdir: "dist/assets",
    }),
  ]);
  cpSync("schemas/generated/validators", "dist/validators", { recursive: true });
  chmodSync("dist/gareth.js", 0o755);
  const types = ["schemas/generated/types.ts", "lib/clone/library-types.ts"].map((file) =>
    readFileSync(file, "utf8").replace(/^import [^;]*;/gm, ""),
  );
  writeFileSync("dist/library.d.ts", `${types.join("\n")}\nexport const openReviews: OpenReviews;\n`);
}

if (process.argv[1] === import.meta.filename) await buildAll();
