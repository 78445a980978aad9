// Reads a repository with isomorphic-git, where no git program exists. It is many times slower than git in bulk and
// loads a whole pack, so only the exported library uses it. It can list what differs, but can neither diff nor merge.
import fs from "node:fs";
import { listRefs, readObject } from "isomorphic-git";
import { hasCode, Refusal } from "../refusal.ts";
import type { GitObject, ObjectType } from "./object-format.ts";
import { type ObjectInfo, Objects } from "./objects.ts";
import { Refs } from "./refs.ts";
import { Repository } from "./repository.ts";

class GitlessObjects extends Objects {
  /** Holds the packs that have been opened. */
  private packs = {};

  constructor(private readonly gitdir: string) {
    super(gitdir, {});
  }

  protected override async load(oid: string): Promise<GitObject | undefined> {
    try {
      const { type, object } = await readObject({ fs, gitdir: this.gitdir, oid, format: "content", cache: this.packs });
      return { type: type as ObjectType, content: Buffer.from(object as Uint8Array) };
    } catch (error) {
      if (hasCode(error, "NotFoundError")) return undefined;
      throw error;
    }
  }

  override async info(oid: string): Promise<ObjectInfo | undefined> {
    const object = await this.find(oid);
    return object && { oid, type: object.type, size: object.content.length };
  }

  override texts(oids: string[]): Promise<(string | undefined)[]> {
    return Promise.all(oids.map(async (oid) => (await this.find(oid, { keep: false }))?.content.toString()));
  }

  override close(): void {
    this.packs = {};
  }
}

class GitlessRefs extends Refs {
  constructor(private readonly gitdir: string) {
    super(gitdir, {});
  }

  /** Each pattern is a folder of refs, or has one `*` for a part of the name. */
  override async list(...patterns: string[]): Promise<Map<string, string>> {
    if (this.format === "reftable") throw needsGit("listing the refs of a reftable");
    const found = new Map<string, string>();
    for (const pattern of patterns) {
      const [folder = "", ending = ""] = pattern.split("/*");
      const names = await listRefs({ fs, gitdir: this.gitdir, filepath: folder });
      for (const ref of names.filter((name) => name.endsWith(ending)).map((name) => `${folder}/${name}`)) {
        const oid = this.read(ref);
        if (oid) found.set(ref, oid);
      }
    }
    return found;
  }
}

function needsGit(what: string): Refusal {
  return new Refusal(
    "unsupported",
    `${what} needs the git program, which could not be started`,
    "install git 2.39 or later",
  );
}

export class GitlessRepository extends Repository {
  override readonly objects: Objects = new GitlessObjects(this.gitDir);
  override readonly refs: Refs = new GitlessRefs(this.gitDir);
  override readonly hasGit = false;

  override async run(): Promise<never> {
    throw needsGit("this");
  }

  override coprocess(): never {
    throw needsGit("a diff");
  }

  override async scratch(): Promise<never> {
    throw needsGit("a merge or a comparison");
  }
}
