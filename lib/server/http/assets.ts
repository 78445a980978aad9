import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { Refusal } from "../../refusal.ts";
import { type Exchange, type Route, route } from "./route.ts";
import { Body } from "./body.ts";

const TYPES: Record<string, string> = { ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml" };

let loaded: { files: Map<string, Body>; version: string } | undefined;

/** The built script, styles and icon. `version` changes with any of them. */
export function assets(): NonNullable<typeof loaded> {
  if (loaded) return loaded;
  const folder = join(import.meta.dirname, "assets");
  const files = new Map<string, Body>();
  const hash = createHash("sha1");
  for (const name of readdirSync(folder)) {
    const content = readFileSync(join(folder, name));
    hash.update(content);
    files.set(name, new Body(content, `${TYPES[extname(name)]}; charset=utf-8`, 9));
  }
  return (loaded = { files, version: hash.digest("hex").slice(0, 10) });
}

export const ASSET_ROUTES: Route[] = [
  route("GET", "/assets/:name", "none", async (exchange: Exchange): Promise<unknown> => {
    const file = assets().files.get(exchange.param("name"));
    if (!file) throw new Refusal("not-found", "there is nothing at this address");
    return file.send(exchange, exchange.text("v") === assets().version ? "max-age=31536000, immutable" : "no-cache");
  }),
];
