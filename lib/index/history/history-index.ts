import { once } from "node:events";
import { existsSync, rmSync } from "node:fs";
import { startNodeProgram } from "../../git/node-program.ts";
import { log } from "../../log.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import type { JournalWatch } from "../journal-watch.ts";
import { HistoryReader } from "./reader.ts";
import { historyPath, presentTips, removeHistoryIndexes } from "./schema.ts";

/** Writes that follow each other closely share one run of the indexer. */
const GATHER_MS = 5000;
const PROJECTS_PER_RUN = 100;

/** The indexes of a site's commits and code. Another process writes them, so the server pays neither time nor memory. */
export class HistoryIndex {
  private readonly due = new Set<ReadableProject>();
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private indexer: ReturnType<typeof startNodeProgram> | undefined;
  private isClosed = false;

  constructor(private readonly siteDir: string) {}

  /** The project's branches may have moved. */
  note(project: ReadableProject): void {
    this.due.add(project);
    this.timer ??= setTimeout(() => this.start(), GATHER_MS).unref();
  }

  /** Someone is searching what the index has not reached. */
  hurry(project: ReadableProject): void {
    this.due.add(project);
    this.start();
  }

  /** Undefined when the project has no index that can be read. */
  async read<T>(project: ReadableProject, work: (reader: HistoryReader) => Promise<T>): Promise<T | undefined> {
    const path = historyPath(this.siteDir, project.name);
    if (!existsSync(path)) return undefined;
    let reader: HistoryReader | undefined;
    try {
      reader = new HistoryReader(path, project.repo);
      return reader.begin() ? await work(reader) : undefined;
    } catch (error) {
      const code = String((error as { code?: string }).code);
      if (!code.startsWith("SQLITE_")) throw error;
      if (/CORRUPT|NOTADB/.test(code)) this.forget(project.name);
      return undefined;
    } finally {
      reader?.close();
    }
  }

  forget(project: string): void {
    for (const suffix of ["", "-wal", "-shm"]) rmSync(historyPath(this.siteDir, project) + suffix, { force: true });
  }

  /** The next server goes on where the indexer was stopped. */
  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.indexer?.kill();
    await this.running;
  }

  private start(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.running ??= this.indexSome()
      .catch((error: unknown) => log.warn("commits and code could not be indexed", { error }))
      .finally(() => {
        this.running = undefined;
        const [next] = this.due;
        if (next && !this.isClosed) this.note(next);
      });
  }

  private async indexSome(): Promise<void> {
    const behind: ReadableProject[] = [];
    for (const project of [...this.due]) {
      if (this.isClosed || behind.length === PROJECTS_PER_RUN) break;
      this.due.delete(project);
      if (existsSync(project.repo.gitDir) && !(await this.isCurrent(project))) behind.push(project);
    }
    if (this.isClosed || behind.length === 0) return;
    const pairs = behind.flatMap(({ name, repo }) => [historyPath(this.siteDir, name), repo.gitDir]);
    this.indexer = startNodeProgram("history-indexer.js", pairs);
    await once(this.indexer, "exit");
  }

  private async isCurrent(project: ReadableProject): Promise<boolean> {
    const { commits, listed } = await presentTips(project.repo);
    const covers = async (reader: HistoryReader): Promise<boolean> =>
      reader.coverage("commits") === commits && reader.coverage("listed") === listed;
    return (await this.read(project, covers)) ?? false;
  }
}

/** Keeps a site's indexes up with its journals. A site that has turned them off gets its disk back instead. */
export function followHistory(
  site: Site,
  journals: JournalWatch,
  projects: ReadableProject[],
): HistoryIndex | undefined {
  if (site.settings.indexHistory === false) {
    removeHistoryIndexes(site.dir);
    return undefined;
  }
  const history = new HistoryIndex(site.dir);
  for (const project of projects) history.note(project);
  journals.on("moved", (project) => history.note(project));
  site.events.on("deleted", (name) => history.forget(name));
  return history;
}
