import { LIST_FILTERS, STATE } from "./flags.ts";

/**
 * Runs the plain forms of `show` and `list` at once, since loading yargs would be much of their time. Undefined for any
 * other command line, and so for every mistake.
 */
export function shortcut([command, ...args]: string[]): Promise<void> | undefined {
  const flags = { json: args.includes("--json"), pager: !args.includes("--no-pager") };
  const words = args.filter((word) => word !== "--json" && word !== "--no-pager");
  if (command === "show" && words.length === 1 && /^\d+$/.test(words[0]!))
    return import("./show.ts").then(({ show }) => show({ ...flags, number: words[0]! }));
  if (command !== "list") return undefined;
  const filters: Record<string, string> = {};
  while (words.length > 0) {
    const [, name = "", value = words.shift() ?? "-"] = /^--(\w+)(?:=(.+))?$/s.exec(words.shift()!) ?? [];
    if (!Object.hasOwn(LIST_FILTERS, name) || name in filters || value.startsWith("-")) return undefined;
    filters[name] = value;
  }
  if (!STATE.choices.some((state) => state === (filters.state ?? "open"))) return undefined;
  return import("./list.ts").then(({ list }) => list({ ...flags, ...filters }));
}
