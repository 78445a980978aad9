import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { syncDirectory } from "../git/durable-files.ts";
import { hasCode } from "../refusal.ts";
import type { Entry } from "./journal.ts";

/** One project's share of an intent: its journal is to move from `parent` to `oid`. */
export interface Share extends Pick<Entry, "oid" | "parent"> {
  path: string;
}

const UNFINISHED = ".new";

function namesIn(folder: string): string[] {
  try {
    return existsSync(folder) ? readdirSync(folder) : [];
  } catch (error) {
    if (hasCode(error, "ENOENT")) return [];
    throw error;
  }
}

/**
 * Makes the journal entries of several projects one commit. An intent is a folder with an empty file for each entry, and
 * it appears by one rename. From then on, whoever next takes a project's lock applies that project's share, and needs
 * no other lock for it. A share names no project, so it outlives a rename.
 */
export class JointIntents {
  constructor(private readonly folder: string) {}

  /** The entries' objects must be durable already. */
  async record(id: string, entries: Entry[]): Promise<void> {
    const draft = join(this.folder, id + UNFINISHED);
    try {
      if (mkdirSync(this.folder, { recursive: true })) await syncDirectory(dirname(this.folder));
      mkdirSync(draft);
      for (const { parent, oid } of entries) writeFileSync(join(draft, `${parent ?? ""}-${oid}`), "");
      await syncDirectory(draft);
      renameSync(draft, join(this.folder, id));
    } catch (error) {
      rmSync(draft, { recursive: true, force: true });
      throw error;
    }
    await syncDirectory(this.folder);
  }

  /** The shares that have not been applied to the end. */
  pending(): Share[] {
    const intents = namesIn(this.folder).filter((name) => !name.endsWith(UNFINISHED));
    return intents.flatMap((id) =>
      namesIn(join(this.folder, id)).map((name) => {
        const [parent, oid = ""] = name.split("-");
        return { parent: parent || null, oid, path: join(this.folder, id, name) };
      }),
    );
  }

  settle({ path }: Share): void {
    rmSync(path, { force: true });
    try {
      rmdirSync(dirname(path));
    } catch (error) {
      if (!hasCode(error, "ENOTEMPTY", "EEXIST", "ENOENT")) throw error;
    }
  }
}
