import { setTimeout as sleep } from "node:timers/promises";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { Cache } from "../cache.ts";
import { SerialQueue } from "../serial-queue.ts";
import { decodeFile } from "../text/encoding.ts";
import { TextWorker } from "./workers.ts";

/** For each line: start, end and kind of each coloured stretch, in one flat list. */
export type Spans = number[][];

/** File names and endings that are not themselves the name of a language. */
const LANGUAGES: Record<string, string> = {
  h: "cpp",
  cc: "cpp",
  cxx: "cpp",
  hh: "cpp",
  hpp: "cpp",
  tcc: "cpp",
  def: "c",
  m: "objective-c",
  s: "asm",
  adb: "ada",
  ads: "ada",
  exp: "tcl",
  pl: "perl",
  pm: "perl",
  ml: "ocaml",
  ex: "elixir",
  gradle: "groovy",
  bzl: "python",
  build: "python",
  bazel: "python",
  workspace: "python",
  mk: "make",
  am: "make",
  inc: "php",
  htm: "html",
  svg: "xml",
  patch: "diff",
  config: "ini",
  cfg: "ini",
  gitconfig: "ini",
};
const QUEUED_AT_MOST = 200;

const results = new Cache<Spans>("syntax", 1_500_000);
const jobs = new Map<string, Promise<Spans>>();
const queue = new SerialQueue();
const worker = new TextWorker<{ language: string; text: string }, Spans>("syntax-worker.js");
let finished = 0;

/** Grows whenever a file has been highlighted. */
export const syntaxGeneration = (): number => finished;

async function runJob(repo: Repository, oid: string, language: string): Promise<Spans> {
  const info = await repo.objects.info(oid);
  const text =
    info?.type === "blob" && info.size <= LIMITS.highlightedBytes && decodeFile(await repo.objects.read(oid, "blob"));
  if (!text) return [];
  return (await worker.run({ language, text }, LIMITS.highlightSeconds)) ?? [];
}

/** A blob's colours. Unless told to wait, this answers at once: with undefined, if they are only now being worked out. */
export async function syntaxOf(
  repo: Repository,
  oid: string | null,
  path: string,
  wait: boolean,
): Promise<Spans | undefined> {
  const ending = /[^./]*$/.exec(path)![0].toLowerCase();
  const language = Object.hasOwn(LANGUAGES, ending) ? LANGUAGES[ending]! : ending;
  if (!oid || language === "txt") return [];
  const key = `${oid} ${language}`;
  const known = results.get(key);
  if (known) return known;
  if (!jobs.has(key) && (wait || jobs.size < QUEUED_AT_MOST)) {
    // The pause lets the page that asked go out first.
    const pause = sleep(wait ? 0 : 100);
    const job = queue.run(async () => {
      await pause;
      const weigh = (spans: Spans): number => spans.reduce((sum, line) => sum + line.length + 6, 50);
      const spans = await results.remember(key, () => runJob(repo, oid, language).catch((): Spans => []), weigh);
      jobs.delete(key);
      finished++;
      return spans;
    });
    jobs.set(key, job);
  }
  return wait ? jobs.get(key) : undefined;
}
