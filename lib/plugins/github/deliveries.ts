import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { SerialQueue } from "../interface.ts";
import type { Comments, GitHubComment } from "./comments.ts";
import { type GitHubClient, isOutage } from "./client.ts";
import type { Pulls } from "./pulls.ts";

interface Payload {
  action?: string;
  pull_request?: { number: number };
  issue?: { number: number; pull_request?: object };
  comment?: GitHubComment;
  review?: GitHubComment;
}

interface Delivery {
  project: string;
  event: string;
  pull?: number;
  comment?: GitHubComment;
  failures: number;
}

const RETRY_SECONDS = 300;
/** With the pauses between them, about a day. An outage is no fault of the delivery, and does not count. */
const MOST_FAILURES = 300;
const ACTIONS: Record<string, string[]> = {
  pull_request: ["opened", "reopened", "synchronize"],
  pull_request_review: ["submitted"],
  pull_request_review_comment: ["created"],
  issue_comment: ["created"],
  commit_comment: ["created"],
};

/** The mirrors' webhook. GitHub waits ten seconds and never sends again by itself, so a delivery is stored, then answered. */
export function addDeliveries(
  github: GitHubClient,
  { pulls, comments }: { pulls: Pulls; comments: Comments },
  pullWork: SerialQueue,
): void {
  const { gareth } = github;
  const deliveries = gareth.store<Delivery>("deliveries");

  async function handle([key, delivery]: [string, Delivery]): Promise<void> {
    const { project, event, pull, comment, failures } = delivery;
    try {
      if (github.mirror(project) && failures < MOST_FAILURES)
        await pullWork.run(() =>
          comment ? comments.carry(project, event, comment, pull) : pulls.take(project, pull!),
        );
      deliveries.delete(key);
    } catch (error) {
      if (!isOutage(error)) deliveries.set(key, { ...delivery, failures: failures + 1 });
      throw error;
    }
  }

  const wake = gareth.addChore(RETRY_SECONDS, (stopped) => gareth.tryEach(deliveries.entries(), handle, stopped));

  gareth.addRoute({
    method: "POST",
    path: "/hook",
    right: "none",
    handle: async ({ url, headers, body }) => {
      const project = url.searchParams.get("project") ?? "";
      const secret = github.mirror(project)?.secret;
      const digest = (text: unknown): Buffer => createHash("sha256").update(String(text)).digest();
      const expected = `sha256=${createHmac("sha256", secret ?? "")
        .update(body)
        .digest("hex")}`;
      if (!secret || !timingSafeEqual(digest(expected), digest(headers["x-hub-signature-256"])))
        throw gareth.refusal("forbidden", "the signature is missing or wrong");
      const event = String(headers["x-github-event"]);
      const payload = JSON.parse(body.toString()) as Payload;
      const pull = payload.pull_request?.number ?? (payload.issue?.pull_request && payload.issue.number);
      const isWanted = Object.hasOwn(ACTIONS, event) && ACTIONS[event]!.includes(payload.action ?? "");
      if (!isWanted || (!pull && event !== "commit_comment")) return { status: 200 };
      const comment = payload.comment ?? payload.review;
      deliveries.set(digest(expected).toString("hex"), { project, event, pull, comment, failures: 0 });
      wake();
      return { status: 202 };
    },
  });
}
