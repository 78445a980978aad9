import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isProposal, type Proposal } from "../../schemas/index.ts";
import { replaceFile, syncDirectory } from "../git/durable-files.ts";
import { Transfer } from "../git/transfer.ts";
import { hasCode, messageOf, Refusal } from "../refusal.ts";
import { validated } from "../text/schema-errors.ts";
import type { Clone } from "./clone.ts";

export interface Queued {
  /** Sorts in the order of writing. It is the proposal's id too, by which the server applies it only once. */
  id: string;
  review: number;
  proposal: Proposal;
  /** Why the server refused it. It is then not sent again unasked. */
  refused?: string[];
}

export interface Sending {
  sent: (Queued & { answer: string[] })[];
  refused: Queued[];
  /** Why the rest could not be sent. */
  failure?: Refusal;
}

/** Proposals that wait to be sent, a file each. One leaves only when the server has said that it has it. */
export class Outbox {
  private readonly folder: string;

  constructor(private readonly clone: Clone) {
    this.folder = join(clone.repo.gitDir, "gareth", "outbox");
  }

  async add(review: number, fields: Proposal): Promise<Queued> {
    const id = `${Date.now().toString(36).padStart(9, "0")}-${randomBytes(6).toString("hex")}`;
    const proposal = validated(JSON.parse(JSON.stringify({ ...fields, id })), isProposal, "invalid-proposal");
    const queued = { id, review, proposal };
    await this.store(queued);
    return queued;
  }

  /** Oldest first. */
  list(): Queued[] {
    const files = existsSync(this.folder) ? readdirSync(this.folder).filter((name) => name.endsWith(".json")) : [];
    return files.sort().flatMap((name) => this.read(name.slice(0, -5)) ?? []);
  }

  /** The one proposal whose id starts or ends so. */
  find(part: string): Queued {
    const found = this.list().filter(({ id }) => part !== "" && (id.startsWith(part) || id.endsWith(part)));
    if (found.length === 1) return found[0]!;
    const cause = `the outbox has ${found.length === 0 ? "no proposal" : "several proposals"} "${part}"`;
    throw new Refusal("not-found", cause, "gareth outbox lists them");
  }

  drop({ id }: Queued): void {
    rmSync(this.pathOf(id), { force: true });
  }

  /** Sends in order, and stops at the first that gets no answer. */
  async send(all = this.list().filter(({ refused }) => !refused)): Promise<Sending> {
    const transfer = new Transfer(this.clone.repo, this.clone.remote);
    const sending: Sending = { sent: [], refused: [] };
    for (const queued of all) {
      let delivery;
      try {
        delivery = await transfer.pushBlob(JSON.stringify(queued.proposal), `refs/do/${queued.review}`);
      } catch (error) {
        if (error instanceof Refusal) return { ...sending, failure: error };
        throw error;
      }
      if (delivery.taken) {
        this.drop(queued);
        sending.sent.push({ ...queued, refused: undefined, answer: delivery.lines });
      } else {
        sending.refused.push({ ...queued, refused: delivery.lines });
        await this.store(sending.refused.at(-1)!);
      }
    }
    return sending;
  }

  private pathOf(id: string): string {
    return join(this.folder, `${id}.json`);
  }

  private read(id: string): Queued | undefined {
    try {
      const { review, proposal, refused } = JSON.parse(readFileSync(this.pathOf(id), "utf8")) as Queued;
      if (!Number.isInteger(review) || !proposal) throw new Error("it names no review, or holds no proposal");
      return { id, review, proposal: { ...proposal, id: proposal.id ?? id }, refused };
    } catch (error) {
      // Another sync has sent it meanwhile.
      if (hasCode(error, "ENOENT")) return undefined;
      return { id, review: 0, proposal: {}, refused: [`error: ${this.pathOf(id)} is damaged: ${messageOf(error)}`] };
    }
  }

  private async store({ id, ...content }: Queued): Promise<void> {
    await replaceFile(this.pathOf(id), `${JSON.stringify(content, null, 2)}\n`);
    await syncDirectory(this.folder);
  }
}
