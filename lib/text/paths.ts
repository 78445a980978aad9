/** Escapes each part of a name that holds slashes. */
const encodePath = (name: string): string => name.split("/").map(encodeURIComponent).join("/");

export const gitPath = (project: string): string => `/${encodePath(project)}.git`;
export const projectPath = (project: string): string => `/p/${encodePath(project)}`;
export const reviewPath = (project: string, review: number): string => `${projectPath(project)}/-/reviews/${review}`;
export const apiPath = (project: string): string => `/api/1/projects/${encodeURIComponent(project)}`;
export const userPath = (user: string): string => `/u/${encodeURIComponent(user)}`;

export type Parameters = Record<string, string | number | undefined>;

/** A query with its `?`, or nothing. */
export function queryOf(parameters: Parameters): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== "");
  return given.map(([name, value], at) => `${at ? "&" : "?"}${name}=${encodeURIComponent(value!)}`).join("");
}

export const commitPath = (project: string, commit: string): string => `${projectPath(project)}/-/commit/${commit}`;
export const auditPath = (project: string, branch?: string, commit?: string): string =>
  `${projectPath(project)}/-/audit${commit ? `/${commit}` : ""}${queryOf({ at: branch })}`;
export const searchPath = (q: string, scope?: string): string => `/search${queryOf({ q, in: scope })}`;

/** `at` is a branch, a tag or a commit. Default: the default branch. */
export function filePath(project: string, page: "tree" | "raw" | "blame" | "log", path: string, at?: string): string {
  return `${projectPath(project)}/-/${page}${path && `/${encodePath(path)}`}${queryOf({ at })}`;
}

/** The Atom feed of the page at this path and query, if it has one. */
export function feedOfPage(page: string): string | undefined {
  const [path = "", query] = page.split("?");
  const parameters = new URLSearchParams(query);
  if (path === "/search")
    return (parameters.get("in") ?? "reviews") === "reviews"
      ? `/search/feed.atom${queryOf({ q: parameters.get("q") ?? "" })}`
      : undefined;
  if (/^\/$|^\/u\/[^/]+$|^\/p\/.+\/-\/reviews\/\d+$/.test(path)) return `${path.replace(/\/$/, "")}/feed.atom`;
  return /^\/p\/[^*]+$/.test(path) && !path.includes("/-/") ? `${path.replace(/\/$/, "")}/-/feed.atom` : undefined;
}

/** "", "a/" and "a/b/" for "a/b/c". */
export const foldersAbove = (path: string): string[] => [
  "",
  ...[...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1)),
];
