import { EventEmitter } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { type FSWatcher, watch } from "chokidar";
import { REF_TABLES } from "../git/refs.ts";
import type { ReadableProject } from "../site/project.ts";
import { JOURNAL_REF } from "../store/layout.ts";

const POLL_MS = 1000;

const pathsOf = ({ repo }: ReadableProject): string[] =>
  [JOURNAL_REF, ...REF_TABLES].map((file) => join(repo.gitDir, file));

/** Tells when a project's journal has moved, also by another process: a hook under sshd, or a fetch into a mirror. */
export class JournalWatch extends EventEmitter<{ moved: [ReadableProject] }> {
  private readonly projects = new Map<string, ReadableProject>();
  private readonly tips = new Map<ReadableProject, string | null>();
  /** Those that have lost a watched file. The watcher does not find it again if its folder went too, as in a rename. */
  private readonly lost = new Set<ReadableProject>();
  // Polling survives git's way of replacing, packing and deleting ref files, which ends a watch on the file itself.
  private readonly watcher: FSWatcher = watch([], { usePolling: true, interval: POLL_MS, persistent: false, depth: 0 });
  private readonly timer = setInterval(() => this.findLost(), POLL_MS).unref();

  constructor() {
    super();
    // Each open socket listens.
    this.setMaxListeners(0);
    this.watcher
      .on("error", () => undefined)
      .on("all", (event, path) => {
        const project = this.projects.get(path);
        if (project && event === "unlink") this.lost.add(project);
        if (project) this.check(project);
      });
  }

  add(project: ReadableProject): void {
    const paths = pathsOf(project).filter((path) => !this.projects.has(path));
    for (const path of paths) this.projects.set(path, project);
    if (paths.length > 0) this.watcher.add(paths);
  }

  /** For a writer in this process, which need not wait for the poll. */
  check(project: ReadableProject): void {
    const tip = project.repo.refs.read(JOURNAL_REF);
    if (this.tips.get(project) === tip) return;
    this.tips.set(project, tip);
    this.emit("moved", project);
  }

  close(): Promise<void> {
    clearInterval(this.timer);
    return this.watcher.close();
  }

  private findLost(): void {
    for (const project of this.lost) {
      if (!existsSync(project.repo.gitDir)) continue;
      this.lost.delete(project);
      this.watcher.unwatch(pathsOf(project)).add(pathsOf(project));
      this.check(project);
    }
  }
}
