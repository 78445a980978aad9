import { readFileSync } from "node:fs";
import { Ajv } from "ajv";

/** OpenAPI 3.0's schemas as JSON Schema. An answer may leave keys out; neither side may invent one. */
function converted(schema, whole, seen = []) {
  if (schema.$ref) {
    const target = whole.components.schemas[schema.$ref.split("/").at(-1)];
    return seen.includes(schema.$ref) ? {} : converted(target, whole, [...seen, schema.$ref]);
  }
  const inner = (each) => converted(each, whole, seen);
  const choices = schema.oneOf ?? schema.anyOf;
  const result = {
    ...(schema.type && { type: schema.type }),
    ...(schema.enum && { enum: schema.enum }),
    ...(schema.items && { items: inner(schema.items) }),
    ...(choices && { anyOf: choices.map(inner) }),
    ...(seen.length === 0 && schema.required && { required: schema.required }),
    ...(schema.properties && {
      properties: Object.fromEntries(Object.entries(schema.properties).map(([key, each]) => [key, inner(each)])),
      additionalProperties: false,
    }),
  };
  return schema.nullable ? { anyOf: [result, { type: "null" }] } : result;
}

/** Returns a function that lists how one exchange departs from GitHub's OpenAPI description in this file. */
export function describedIn(path) {
  const whole = JSON.parse(readFileSync(path, "utf8"));
  const ajv = new Ajv({ strict: false, meta: false, validateSchema: false });
  const faultsOf = (part, data) => {
    const schema = part?.content?.["application/json"]?.schema;
    return !schema || ajv.validate(converted(schema, whole), data) ? [] : [JSON.stringify(ajv.errors)];
  };
  return ({ route, url, body }, status, answer) => {
    const [method, template] = route.split(" ");
    const operation = whole.paths[template]?.[method.toLowerCase()];
    if (!operation) return [`${route} is not described`];
    const names = (operation.parameters ?? []).map(
      (each) => (each.$ref ? whole.components.parameters[each.$ref.split("/").at(-1)] : each).name,
    );
    const faults = [
      ...[...url.searchParams.keys()].filter((name) => !names.includes(name)).map((name) => `has no parameter ${name}`),
      ...faultsOf(operation.requestBody, body),
      ...(status >= 300
        ? []
        : operation.responses[status]
          ? faultsOf(operation.responses[status], answer)
          : [`never answers ${status}`]),
    ];
    return faults.map((fault) => `${route}: ${fault}`);
  };
}
