// Turns schemas/*.json into TypeScript types, compiled validators and the components of the OpenAPI document.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";

const OUT = "schemas/generated";

/** Each validator is a file that loads at its first use, since parsing them all would slow every command and hook. */
const LAZY = `import { createRequire } from "node:module";
function lazy(name) {
  let check;
  const validator = (data) => {
    check ??= createRequire(import.meta.url)("./validators/" + name + ".cjs");
    const valid = check(data);
    validator.errors = check.errors;
    return valid;
  };
  return validator;
}
`;

/** A schema file lists, under "x-validate", the definitions that the program checks data against. */
function readSchemas() {
  /** @type {Record<string, object>} */
  const definitions = {};
  /** @type {string[]} */
  const validated = [];
  for (const file of readdirSync("schemas").filter((name) => name.endsWith(".json"))) {
    const schema = JSON.parse(readFileSync(`schemas/${file}`, "utf8").replace(/"[\w-]+\.json#/g, '"#'));
    for (const [name, definition] of Object.entries(schema.$defs)) {
      if (name in definitions) throw new Error(`schemas/${file} defines ${name} a second time`);
      definitions[name] = definition;
    }
    validated.push(...(schema["x-validate"] ?? []));
  }
  return { definitions, validated };
}

/** @param {Record<string, object>} definitions */
async function types(definitions) {
  const { compile } = await import("json-schema-to-typescript");
  // A description beside a $ref would make the generator declare a numbered copy of the type.
  const $defs = JSON.parse(JSON.stringify(definitions, (_, value) => (value?.$ref ? { $ref: value.$ref } : value)));
  return compile({ type: "object", $defs }, "Schemas", {
    additionalProperties: false,
    unreachableDefinitions: true,
    ignoreMinAndMaxItems: true,
    bannerComment: "",
    format: false,
  });
}

/**
 * @param {Record<string, object>} definitions
 * @param {string[]} names
 */
async function validators(definitions, names) {
  const { Ajv2020 } = await import("ajv/dist/2020.js");
  const { default: standalone } = await import("ajv/dist/standalone/index.js");
  const { build } = await import("esbuild");
  const ajv = new Ajv2020({ code: { source: true }, discriminator: true, verbose: true, strictTypes: false });
  ajv.addSchema({ $id: "all", $defs: definitions });
  rmSync(`${OUT}/validators`, { recursive: true, force: true });
  for (const name of names) {
    const stdin = { contents: standalone(ajv, ajv.getSchema(`all#/$defs/${name}`)), resolveDir: "." };
    await build({ stdin, bundle: true, format: "cjs", minify: true, outfile: `${OUT}/validators/${name}.cjs` });
  }
  const exports = names.map((name) => `export const is${name} = /* @__PURE__ */ lazy("${name}");\n`);
  writeFileSync(`${OUT}/validators.js`, LAZY + exports.join(""));
  const lines = names.map((name) => `export const is${name}: Validator<Types.${name}>;`);
  return `import type { ErrorObject } from "ajv";
import type * as Types from "./types.ts";
export type Validator<T> = ((data: unknown) => data is T) & { errors?: ErrorObject[] | null };
${lines.join("\n")}
`;
}

export async function generateSchemas() {
  const { definitions, validated } = readSchemas();
  const stamp = createHash("sha1")
    .update(JSON.stringify([definitions, validated]))
    .update(readFileSync(import.meta.filename))
    .digest("hex");
  if (existsSync(`${OUT}/stamp`) && readFileSync(`${OUT}/stamp`, "utf8") === stamp) return;
  mkdirSync(OUT, { recursive: true });
  const components = JSON.stringify(definitions).replaceAll("#/$defs/", "#/components/schemas/");
  writeFileSync(`${OUT}/components.ts`, `export const components: Record<string, object> = ${components};\n`);
  writeFileSync(`${OUT}/types.ts`, await types(definitions));
  writeFileSync(`${OUT}/validators.d.ts`, await validators(definitions, validated));
  writeFileSync(`${OUT}/stamp`, stamp);
}
