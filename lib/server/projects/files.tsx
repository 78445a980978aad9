import { posix } from "node:path";
import type { FastifyReply } from "fastify";
import { EmptyProject, FilePage, FolderPage, type Location } from "../../../web/pages/files.tsx";
import { readCommit, readCommits } from "../../git/commits.ts";
import { blameLines, peelToCommit } from "../../git/log.ts";
import { startGit } from "../../git/process.ts";
import { entryName, findEntry, isBlob, MODE, readTree, type TreeEntry } from "../../git/trees.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { defaultBranch, type ReadableProject } from "../../site/project.ts";
import { decodeFile, splitLines } from "../../text/encoding.ts";
import { filePath } from "../../text/paths.ts";
import { markdownAside } from "../../views/prose.ts";
import { commitView } from "../../views/review.ts";
import { syntaxOf } from "../../views/syntax.ts";
import { tabWidthOf } from "../../views/tab-width.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { placeOf, PROJECT_PAGE, projectPage } from "./project-page.tsx";

const IMAGES: Record<string, string> = {
  png: "png",
  jpg: "jpeg",
  jpeg: "jpeg",
  gif: "gif",
  webp: "webp",
  avif: "avif",
  bmp: "bmp",
  ico: "x-icon",
  svg: "svg+xml",
};

/** The commit that a branch, a tag, a full ref or an id names. A full id wins over a branch that imitates one. */
export async function commitAt(project: ReadableProject, name = defaultBranch(project)): Promise<string> {
  const { repo } = project;
  const refs = /^[0-9a-f]{40}$/.test(name)
    ? []
    : name.startsWith("refs/") || name === "HEAD"
      ? [name]
      : [`refs/heads/${name}`, `refs/tags/${name}`];
  const commit = await peelToCommit(repo, refs.map((ref) => repo.refs.read(ref)).find(Boolean) ?? name.toLowerCase());
  if (commit) return commit;
  throw new Refusal("not-found", `${project.name} has no branch, tag or commit "${name}"`);
}

export function isEmpty(exchange: Exchange, project: ReadableProject): boolean {
  return !exchange.text("at") && !project.repo.refs.read("HEAD");
}

async function locate(exchange: Exchange): Promise<{ project: ReadableProject; location: Location; entry: TreeEntry }> {
  const project = await exchange.project();
  const at = exchange.text("at");
  const path = exchange.param("*").replace(/\/$/, "");
  const commit = await commitAt(project, at);
  const entry = await findEntry(project.repo, commit, path);
  if (!entry) throw new Refusal("not-found", `there is no ${path} at ${at ?? defaultBranch(project)}`);
  return { project, entry, location: { at, path, commit: commitView(await readCommit(project.repo, commit)) } };
}

/** The text is absent for a binary file, and for one that is too large to show. */
async function contentOf(
  { repo }: ReadableProject,
  { oid, mode }: TreeEntry,
): Promise<{ size: number; text?: string }> {
  if (mode === MODE.submodule) return { size: 0, text: `Subproject commit ${oid}` };
  const size = (await repo.objects.info(oid))?.size ?? 0;
  const text = size <= LIMITS.shownFileBytes ? decodeFile(await repo.objects.read(oid, "blob")) : undefined;
  const isLong = text && text.split("\n", LIMITS.shownFileLines + 2).length > LIMITS.shownFileLines + 1;
  return { size, text: isLong ? undefined : text };
}

async function renderedMarkdown(
  exchange: Exchange,
  project: ReadableProject,
  { path, at }: Location,
  text: string,
): Promise<string> {
  const resolve = (target: string, image: boolean): string => {
    const [, file = "", fragment = ""] = /^([^?#]*)[^#]*(.*)$/s.exec(target)!;
    const folder = posix.dirname(`/${path}`);
    const decoded = new URLSearchParams(`p=${file.replace(/[+&]/g, encodeURIComponent)}`).get("p")!;
    return filePath(project.name, image ? "raw" : "tree", posix.resolve(folder, decoded).slice(1), at) + fragment;
  };
  return markdownAside((await placeOf(exchange, project)).prose, text, resolve);
}

async function showFolder(
  exchange: Exchange,
  { project, location, entry }: Awaited<ReturnType<typeof locate>>,
): Promise<FastifyReply> {
  const entries = [...(await readTree(project.repo, entry.oid))].map(([key, each]) => ({
    name: entryName(key),
    ...each,
  }));
  const found = entries.find(
    (each) => /^readme(\.(md|markdown|txt|rst))?$/i.test(each.name) && each.mode !== MODE.tree,
  );
  const text = found && (await contentOf(project, found)).text;
  const isMarkdown = found && text && /\.(md|markdown)$/i.test(found.name);
  const html = isMarkdown
    ? await renderedMarkdown(exchange, project, { ...location, path: posix.join(location.path, found.name) }, text)
    : undefined;
  const readme = found && text ? { name: found.name, text, html } : undefined;
  return projectPage(
    exchange,
    { tab: "Files", title: location.path || "Files" },
    <FolderPage location={location} entries={entries} readme={readme} />,
  );
}

async function showFile(exchange: Exchange, blaming: boolean): Promise<FastifyReply> {
  if (isEmpty(exchange, await exchange.project())) return projectPage(exchange, { tab: "Files" }, <EmptyProject />);
  const found = await locate(exchange);
  const { project, location, entry } = found;
  if (entry.mode === MODE.tree) return showFolder(exchange, found);
  const { repo } = project;
  const { size, text } = await contentOf(project, entry);
  const spans = await syntaxOf(repo, text ? entry.oid : null, location.path, exchange.text("part") === "colours");
  const origins =
    blaming && text && isBlob(entry) ? await blameLines(repo, location.commit.id, location.path) : undefined;
  const commits = new Map(
    (await readCommits(repo, [...new Set(origins?.map(({ commit }) => commit))])).map((commit) => [
      commit.oid,
      commitView(commit),
    ]),
  );
  const rendered = text && !blaming && !exchange.text("source") && /\.(md|markdown)$/i.test(location.path);
  const file = {
    entry,
    size,
    spans,
    lines: text === undefined ? undefined : splitLines(text),
    blame: origins && { origins, commits },
    tabWidth: await tabWidthOf(repo, location.commit.id, location.path),
    html: rendered ? await renderedMarkdown(exchange, project, location, text) : undefined,
  };
  return projectPage(exchange, { tab: "Files", title: location.path }, <FilePage location={location} {...file} />);
}

/** A repository's bytes can never run as a page: the type is never HTML, and the policy allows nothing. */
async function sendBlob(
  { reply }: Exchange,
  { repo }: ReadableProject,
  oid: string,
  name: string,
): Promise<FastifyReply> {
  const info = await repo.objects.info(oid);
  if (info?.type !== "blob") throw new Refusal("not-found", `${name} is not a file`);
  if (info.size > LIMITS.rawFileBytes)
    throw new Refusal(
      "too-large",
      `${name} is larger than the limit of ${LIMITS.rawFileBytes} bytes`,
      "fetch it with git",
    );
  const isLarge = info.size > LIMITS.shownFileBytes;
  const show = ["cat-file", "blob", info.oid];
  const content = isLarge
    ? (await repo.run(show, { maxBytes: 8000 })).stdout
    : await repo.objects.read(info.oid, "blob");
  const ending = name.split(".").at(-1)!.toLowerCase();
  const image = Object.hasOwn(IMAGES, ending) && `image/${IMAGES[ending]}`;
  const binary = content.subarray(0, 8000).includes(0);
  // An SVG file shows inside an img element, where it runs nothing. Opened by itself it is a download.
  if (ending === "svg" || (binary && !image)) void reply.header("content-disposition", "attachment");
  void reply.headers({
    "content-security-policy": "default-src 'none'; sandbox; frame-ancestors 'none'",
    "cache-control": "private, no-cache",
  });
  void reply.type(image || (binary ? "application/octet-stream" : "text/plain; charset=utf-8"));
  if (!isLarge) return reply.send(content);
  // Git ends by itself when the client goes, and with it the pipe.
  const git = startGit(show, { env: repo.env });
  return reply.header("content-length", info.size).send(git.on("error", (error) => git.stdout.destroy(error)).stdout);
}

export const FILE_ROUTES: Route[] = [
  route("GET", "/p/:project/-/tree", PROJECT_PAGE, (exchange) => showFile(exchange, false)),
  route("GET", "/p/:project/-/tree/*", PROJECT_PAGE, (exchange) => showFile(exchange, false)),
  route("GET", "/p/:project/-/blame/*", PROJECT_PAGE, (exchange) => showFile(exchange, true)),
  route("GET", "/p/:project/-/raw/*", "view", (exchange) =>
    locate(exchange).then(({ project, entry, location }) => sendBlob(exchange, project, entry.oid, location.path)),
  ),
  route("GET", "/p/:project/-/images/:name", "view", async (exchange) =>
    sendBlob(exchange, await exchange.project(), exchange.param("name").slice(0, 40), exchange.param("name")),
  ),
];
