// From the addresses in a SARIF log to the paths of a commit.
import { posix } from "node:path";
import type { SarifFile, SarifRun } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { mapInSlices } from "../slices.ts";

/** A longer chain of base ids is taken for a cycle. */
const BASES = 16;
/** How many folders may lie above a checkout. */
const ROOT_DEPTH = 32;

const isAbsolute = (uri: string): boolean => /^([a-z][a-z0-9+.-]*:|[/\\])/i.test(uri);

/** Some tools write plain paths, in which a percent sign is only that. */
function decoded(uri: string): string {
  return uri.replace(/(%[0-9a-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString());
}

/** A file's address with its bases put before it. */
export function uriOf({ artifacts, originalUriBaseIds: bases = {} }: SarifRun, file?: SarifFile): string | undefined {
  const named = file?.uri === undefined ? artifacts?.[file?.index ?? -1]?.location : file;
  let uri = named?.uri;
  let id = named?.uriBaseId;
  if (!uri || uri.length > 3 * LIMITS.pathBytes) return undefined;
  for (let step = 0; step < BASES && id !== undefined && Object.hasOwn(bases, id) && !isAbsolute(uri); step++) {
    const base: SarifFile = bases[id]!;
    if (base.uri) uri = `${base.uri.slice(0, LIMITS.pathBytes).replace(/\/$/, "")}/${uri}`;
    id = base.uriBaseId;
  }
  return uri;
}

function spellingsOf(uri: string): string[] {
  const bare = uri.replace(/^file:(\/\/[^/]*(?=\/))?/i, "");
  const plain = (path: string): string => posix.normalize(path.replaceAll("\\", "/"));
  return [...new Set([plain(decoded(bare)), plain(bare)])];
}

/** The ways to cut an address into a checkout's folder and a file of the commit, the longest path first. */
async function cutsOf(uri: string, hasFile: (path: string) => Promise<boolean>): Promise<Map<string, string>> {
  const cuts = new Map<string, string>();
  for (const spelling of spellingsOf(uri)) {
    const parts = spelling.split("/");
    const climbs = parts.findIndex((part) => part !== "..");
    const depths = isAbsolute(spelling) ? [...parts.keys()].slice(1, ROOT_DEPTH) : [climbs];
    for (const depth of depths) {
      const path = parts.slice(depth).join("/");
      const root = isAbsolute(spelling) ? `${parts.slice(0, depth).join("/")}/` : "";
      if (path !== "" && !cuts.has(root) && (await hasFile(path))) cuts.set(root, path);
    }
  }
  return cuts;
}

/** Installed files often share a name with one of the project's own. */
const isInstalled = (root: string): boolean =>
  /\/(node_modules|site-packages)\/|^\/usr\/(local\/)?(include|lib)\//.test(root);

export interface Place {
  path: string;
  outside?: true;
}

/**
 * CI checks a commit out in a folder that the log need not name. It is taken to be the one under which most of the
 * log's files are files of the commit.
 */
export async function placesOf(
  uris: string[],
  hasFile: (path: string) => Promise<boolean>,
): Promise<Map<string, Place>> {
  const cuts = await mapInSlices(uris, (uri) => cutsOf(uri, hasFile));
  const counts = new Map<string, number>();
  for (const root of cuts.flatMap((each) => [...each.keys()]))
    if (root !== "" && !isInstalled(root)) counts.set(root, (counts.get(root) ?? 0) + 1);
  const [checkout = ""] = [...counts].sort(([a, inA], [b, inB]) => inB - inA || a.length - b.length)[0] ?? [];
  const placeOf = (uri: string, at: number): Place => {
    const path = cuts[at]!.get("") ?? cuts[at]!.get(checkout);
    if (path !== undefined) return { path };
    const written = spellingsOf(uri)[0]!;
    const shown = written.startsWith(checkout) ? written.slice(checkout.length) : written;
    return { path: shown.slice(0, LIMITS.pathBytes), outside: true };
  };
  return new Map(uris.map((uri, at) => [uri, placeOf(uri, at)]));
}
