import type { ProposedStatus } from "../../schemas/index.ts";
import { localReview } from "../clone/clone.ts";
import { sarifRuns } from "../findings/sarif.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { commitOf, revisionOf } from "../review/review.ts";
import { recordOf } from "../site/project.ts";
import { placeOfFinding } from "../text/findings.ts";
import { requireSizeWithLogs } from "../text/sarif-logs.ts";
import { oneLine } from "../text/wording.ts";
import type { Line } from "../views/conversation.ts";
import { findingViews } from "../views/findings.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { propose, type ProposeFlags, readTyped } from "./propose.ts";
import { display, type ScreenFlags } from "./screen.ts";

/** Each line has the form of a compiler's, which editors can follow. */
export function findings(args: ScreenFlags & { number: string; revision?: string; commit?: string }): Promise<void> {
  const number = ordinal(args.number, "a review");
  const request = { revision: ordinal(args.revision, "a revision"), commit: args.commit };
  return inClone(async (clone) => {
    const items = await findingViews(recordOf(clone), await localReview(clone, number), request);
    await display(args, { items }, () =>
      items.map((finding): Line => {
        const { level, message, context, rule, fixable, id, changed } = finding;
        const source = [context, rule].filter(Boolean).join(" ");
        const text = [placeOfFinding(finding), level, message].filter(Boolean).join(": ");
        const line = oneLine(`${text} (${source})${fixable ? ` [fix ${id}]` : ""}`);
        return changed ? [line] : [line, "faint"];
      }),
    );
  });
}

/** Clang writes its log among other lines, such as "1 warning generated." */
async function readLog(file: string): Promise<ProposedStatus["sarif"]> {
  const text = await readTyped(file);
  requireSizeWithLogs(file, Buffer.byteLength(text));
  let log: object;
  try {
    log = JSON.parse(text.slice(Math.max(0, text.search(/^\s*\{/m)), text.lastIndexOf("}") + 1 || undefined)) as object;
  } catch (error) {
    throw new Refusal("invalid-request", `${file} is not JSON: ${messageOf(error)}`, "give one whole SARIF 2.1 log");
  }
  sarifRuns(log);
  return log;
}

export async function report(args: ProposeFlags & Omit<ProposedStatus, "sarif"> & { sarif?: string }): Promise<void> {
  const { context, state, url, description } = args;
  const sarif = args.sarif === undefined ? undefined : await readLog(args.sarif);
  return propose(args, async (_, review) => {
    const revision = revisionOf(review, ordinal(args.revision, "a revision"));
    const commit = args.commit === undefined ? undefined : commitOf(review, revision, args.commit);
    return { statuses: [{ context, state, url, description, sarif, commit }] };
  });
}
