import type { Repository } from "./repository.ts";

interface Node {
  oid: string;
  parents: Node[];
  /** Its place in an order that has parents first. */
  order: number;
}

/** A repository's history in memory, for work that asks thousands of questions about it. */
export class CommitGraph {
  private readonly nodes = new Map<string, Node>();
  private readonly closures = new Map<string, Set<Node>>();

  constructor(private readonly repo: Repository) {}

  /** What `head` reaches and none of `known` does, parents first. */
  async between(known: (string | null)[], head: string): Promise<string[]> {
    const stops = known.filter((oid) => oid !== null);
    const excluded = new Map<Node, boolean>([[await this.node(head), false]]);
    for (const oid of stops) excluded.set(await this.node(oid), true);
    const found: string[] = [];
    // The latest of the frontier has no child left that could still exclude it.
    while ([...excluded.values()].includes(false)) {
      const [node, out] = [...excluded].reduce((a, b) => (a[0].order > b[0].order ? a : b));
      excluded.delete(node);
      if (!out) found.push(node.oid);
      for (const parent of node.parents) excluded.set(parent, out || (excluded.get(parent) ?? false));
    }
    return found.reverse();
  }

  async isAncestor(ancestor: string, head: string): Promise<boolean> {
    return (await this.between([head], ancestor)).length === 0;
  }

  /** The same for a tip that is asked about often: all that it reaches is remembered. */
  async isOn(commit: string, tip: string): Promise<boolean> {
    let closure = this.closures.get(tip);
    if (!closure) {
      this.closures.set(tip, (closure = new Set([await this.node(tip)])));
      for (const { parents } of closure) for (const parent of parents) closure.add(parent);
    }
    return closure.has(await this.node(commit));
  }

  private async node(oid: string): Promise<Node> {
    if (this.nodes.size === 0) await this.load(["--all"]);
    if (!this.nodes.has(oid)) await this.load([oid, "--not", "--all"]);
    return this.nodes.get(oid)!;
  }

  private async load(revisions: string[]): Promise<void> {
    for (const line of await this.repo.lines(["rev-list", "--parents", "--topo-order", "--reverse", ...revisions])) {
      const [oid = "", ...above] = line.split(" ");
      const parents = above.flatMap((parent) => this.nodes.get(parent) ?? []);
      if (!this.nodes.has(oid)) this.nodes.set(oid, { oid, parents, order: this.nodes.size });
    }
  }
}
