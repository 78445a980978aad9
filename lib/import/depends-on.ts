// Turns the `Depends-On` footers of imported changes into dependencies, once all projects are there.
import type { ReviewLink } from "../../schemas/index.ts";
import { OPERATOR } from "../access/caller.ts";
import { changed, changesToDeclared, FOOTER_SOURCE, importedFooters, type Resolved } from "../actions/depends.ts";
import { remotesOf } from "../git/config-file.ts";
import type { Repository } from "../git/repository.ts";
import { withOpenDependencies } from "../landing/dependencies.ts";
import { Refusal } from "../refusal.ts";
import { latest } from "../review/review.ts";
import type { Site } from "../site/site.ts";
import { headRef, metaRef } from "../store/layout.ts";
import type { Transaction } from "../store/transaction.ts";
import { changeAt } from "../text/dependencies.ts";
import type { SourceReview } from "./source.ts";
import type { Tally } from "./tally.ts";

const BATCH = 200;

interface Change extends ReviewLink {
  project: string;
  isAbandoned: boolean;
}

interface Dependent extends ReviewLink {
  /** Those of its latest patch set. */
  footers: string[];
  head: string;
}

export class DependsOn {
  /** By number and by Change-Id. */
  private readonly changes = new Map<number | string, Change[]>();
  private readonly dependents = new Map<string, Dependent[]>();
  /** Where a number alone means a change of this Gerrit. */
  private readonly hosts = new Set<string>();

  constructor(
    private readonly site: Site,
    url?: string,
  ) {
    if (url !== undefined && !/^https?:$/.test(URL.parse(url)?.protocol ?? ""))
      throw new Refusal(
        "invalid-request",
        `"${url}" is not a web address`,
        "write, for example, https://gerrit.example.org",
      );
    for (const each of [site.url, url]) this.noteHost(each);
  }

  note(project: string, from: Repository, reviews: SourceReview[]): void {
    this.noteHost(remotesOf(from.gitDir).get("origin")?.url);
    if (!this.dependents.has(project)) this.dependents.set(project, []);
    for (const { opening, change } of reviews) {
      if (!change) continue;
      const link = { id: opening.id, number: opening.number! };
      for (const key of [link.number, change.id])
        this.changes.set(key, [
          ...(this.changes.get(key) ?? []),
          { ...link, project, isAbandoned: change.isAbandoned },
        ]);
      if (change.dependsOn)
        this.dependents.get(project)!.push({ ...link, footers: change.dependsOn, head: change.head });
    }
  }

  async declare(name: string, tally: Tally): Promise<void> {
    const dependents = this.dependents.get(name) ?? [];
    const project = (await this.site.findProject(name))!;
    for (let at = 0; at < dependents.length; at += BATCH) {
      await project.store.transact(OPERATOR.actor, async (tx) => {
        tx.entry.quiet = true;
        for (const dependent of dependents.slice(at, at + BATCH)) await this.follow(tx, name, dependent, tally);
      });
    }
    project.close();
  }

  private noteHost(url = ""): void {
    const host = URL.parse(url)?.hostname;
    if (host) this.hosts.add(host);
  }

  /** As in Zuul, a Change-Id stands for its changes on all branches. */
  private named(footer: string): Change[] {
    const address = changeAt(footer);
    if (!address) return (this.changes.get(footer) ?? []).filter(({ isAbandoned }) => !isAbandoned);
    const found = (this.changes.get(address.number) ?? []).filter(({ project }) =>
      address.project ? project === address.project : this.hosts.has(address.host),
    );
    return found.length === 1 ? found : [];
  }

  private async closesCycle(tx: Transaction, number: number, needed: number): Promise<boolean> {
    const below = await withOpenDependencies(tx, await tx.review(needed));
    return below.some((each) => each.number === number || each.dependsOn.includes(number));
  }

  /** Whether the change has become a review, which it has not if its number was taken. */
  private async isHere({ project, id }: Change): Promise<boolean> {
    return !!(await this.site.findProject(project))?.repo.refs.read(headRef(id));
  }

  private async follow(
    tx: Transaction,
    name: string,
    { id, number, footers, head }: Dependent,
    tally: Tally,
  ): Promise<void> {
    let review = tx.ref(metaRef(number)) ? await tx.review(number) : undefined;
    if (review?.id !== id || latest(review).head !== head) return;
    const record = (source: string, added: Resolved[], removed: (number | string)[]): void => {
      const edits = changesToDeclared(review!, changed(review!, added, removed));
      if (!(edits.declared ?? edits.elsewhere)) return;
      const by = { actor: review!.events[0]!.actor, at: review!.updatedAt, imported: "gerrit", source };
      review = tx.append(review!, { type: "edited", ...edits }, by);
      tally.take("changes of dependencies");
    };
    const earlier = importedFooters(review);
    for (const [footer, keys] of earlier) if (!footers.includes(footer)) record(`${number}/no ${footer}`, [], keys);
    for (const footer of footers.filter((each) => !earlier.has(each))) {
      const needed: Resolved[] = [];
      for (const change of this.named(footer)) {
        if (change.id === id || !(await this.isHere(change))) continue;
        if (change.project !== name) needed.push(change);
        else if (!(await this.closesCycle(tx, number, change.number))) needed.push(change.number);
      }
      if (needed.length > 0) record(FOOTER_SOURCE + footer, needed, []);
      else
        tally.leaveOut(
          "Depends-On footers that name no imported change, or close a cycle",
          `change ${number}: ${footer}`,
        );
    }
  }
}
