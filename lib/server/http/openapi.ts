import { components } from "../../../schemas/generated/components.ts";
import { type Route, route } from "./route.ts";

const content = (type: string, schema?: string): object => ({
  content: { [type]: { schema: schema ? { $ref: `#/components/schemas/${schema}` } : { type: "string" } } },
});

function operation({ url, right }: Route, api: NonNullable<Route["api"]>): object {
  const inPath = [...url.matchAll(/:(\w+)/g)].map(([, name]) => ({ name, in: "path", required: true }));
  const inQuery = Object.entries(api.query ?? {}).map(([name, description]) => ({ name, in: "query", description }));
  return {
    summary: api.summary,
    "x-right": right,
    security: right === "none" || right === "view" ? [{}, { token: [] }] : [{ token: [] }],
    parameters: [...inPath, ...inQuery].map((parameter) => ({ ...parameter, schema: { type: "string" } })),
    requestBody: api.body && { required: true, ...content("application/json", api.body) },
    responses: {
      200: { description: "Done", ...content(api.produces ?? "application/json", api.response) },
      default: { description: "Refused", ...content("application/problem+json", "Problem") },
    },
  };
}

/** Describes the route table with the same schemas that check its bodies. */
export function openApiRoute(routes: () => Route[]): Route {
  const handle = async (): Promise<object> => {
    const paths: Record<string, Record<string, object>> = {};
    for (const route of routes()) {
      if (route.api)
        (paths[route.url.replace(/:(\w+)/g, "{$1}")] ??= {})[route.method.toLowerCase()] = operation(route, route.api);
    }
    const securitySchemes = { token: { type: "http", scheme: "bearer" } };
    return {
      openapi: "3.1.0",
      info: { title: "Gareth", version: "1" },
      paths,
      components: { schemas: components, securitySchemes },
    };
  };
  return route("GET", "/api/1/openapi.json", "none", handle);
}
