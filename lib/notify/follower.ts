import { setTimeout as sleep } from "node:timers/promises";
import { folderIdentity } from "../git/repository.ts";
import { leftOut, log } from "../log.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { entriesAfter, type Entry, lastEntry, readEntry } from "../store/journal.ts";
import { JOURNAL_REF } from "../store/layout.ts";
import { backOff, type DeliveryThrottle } from "./throttle.ts";

export type Reader = (project: Project, entry: Entry) => Promise<void>;

type Cursor = Pick<Entry, "seq" | "oid" | "at">;

const LONGEST_PAUSE_SECONDS = 60;

/** Hands each journal entry to each reader, in order and at least once. A reader that fails holds up only itself, in that project. */
export class Follower {
  private readonly running = new Set<string>();
  private readonly stopped = new AbortController();

  constructor(
    private readonly site: Site,
    private readonly readers: Map<string, Reader>,
    private readonly throttle: DeliveryThrottle,
  ) {}

  /** A reader that is new starts at the present, so turning one on sends no history. */
  async start(projects: Project[]): Promise<void> {
    const db = this.site.secrets.deliveries;
    const known = db.all<{ name: string }>("SELECT name FROM channels").map(({ name }) => name);
    const added = [...this.readers.keys()].filter((name) => !known.includes(name));
    const read = (project: Project): Promise<Entry | undefined> =>
      lastEntry(project.repo).catch(leftOut("a journal", { project: project.name }));
    const tips = added.length > 0 ? await Promise.all(projects.map(read)) : [];
    db.transaction(() => {
      for (const name of known.filter((each) => !this.readers.has(each)))
        db.run("DELETE FROM channels WHERE name = ?", name);
      for (const name of added) {
        db.run("INSERT OR IGNORE INTO channels VALUES (?)", name);
        for (const [at, tip] of tips.entries()) if (tip) this.advance(name, projects[at]!, tip);
      }
    });
    for (const project of projects) this.moved(project);
  }

  moved(project: Project): void {
    for (const [name, reader] of this.readers) {
      const key = `${name} ${project.name}`;
      if (this.running.has(key)) continue;
      this.running.add(key);
      void this.follow(name, reader, project, () => this.running.delete(key));
    }
  }

  stop(): void {
    this.stopped.abort();
  }

  private async follow(name: string, reader: Reader, project: Project, ended: () => void): Promise<void> {
    const { signal } = this.stopped;
    for (let failures = 0; !signal.aborted;) {
      try {
        const tip = project.repo.refs.read(JOURNAL_REF);
        if (!tip || tip === this.cursor(name, project)?.oid || !(await this.site.isListed(project.name))) break;
        await this.catchUp(name, reader, project, tip, () => (failures = 0));
      } catch (error) {
        if (signal.aborted) break;
        if (failures++ % 60 === 0)
          log.warn("a channel failed; trying again", { channel: name, project: project.name, error });
        await sleep(backOff(failures, LONGEST_PAUSE_SECONDS), undefined, { signal }).catch(() => undefined);
      }
    }
    ended();
  }

  private async catchUp(name: string, reader: Reader, project: Project, oid: string, went: () => void): Promise<void> {
    const folder = folderIdentity(project.repo.gitDir);
    /** What remains of a renamed project's entries is read under its new name, and by that name's rights. */
    const isInPlace = async (): Promise<boolean> =>
      (await this.site.isListed(project.name)) && folderIdentity(project.repo.gitDir) === folder;
    await this.throttle.giveWay();
    const tip = await readEntry(project.repo, oid);
    const cursor = this.cursor(name, project);
    const read = async (after: number, isOld: (entry: Entry) => boolean): Promise<boolean> => {
      for await (const entries of entriesAfter(project.repo, after, tip)) {
        if (after > 0 && entries[0]!.seq === after + 1 && entries[0]!.parent !== cursor?.oid) return false;
        for (const entry of entries.filter((each) => !isOld(each))) {
          await this.throttle.giveWay();
          this.stopped.signal.throwIfAborted();
          if (!(await isInPlace())) return true;
          await reader(project, entry);
          this.advance(name, project, entry);
          went();
        }
      }
      return tip.seq > after;
    };
    // Where the journal is another than the cursor knew, as after a project was deleted and made again, time decides.
    if (!(await read(cursor?.seq ?? 0, () => false))) await read(0, ({ at }) => at <= cursor!.at);
    if (await isInPlace()) this.advance(name, project, tip);
  }

  private cursor(name: string, project: Project): Cursor | undefined {
    const sql = "SELECT seq, oid, at FROM cursors WHERE channel = ? AND project = ?";
    return this.site.secrets.deliveries.get<Cursor>(sql, name, project.name);
  }

  private advance(name: string, project: Project, { seq, oid, at }: Cursor): void {
    this.site.secrets.deliveries.run(
      "INSERT OR REPLACE INTO cursors VALUES (?, ?, ?, ?, ?)",
      name,
      project.name,
      seq,
      oid,
      at,
    );
  }
}
