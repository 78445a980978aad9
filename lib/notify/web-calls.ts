import { createHmac } from "node:crypto";
import { LIMITS } from "../limits.ts";
import type { ChannelContext, Job, WebAnswer, WebRequest } from "../site/channels.ts";

export const succeeded = (answer: WebAnswer | undefined): boolean =>
  !!answer && answer.status >= 200 && answer.status < 300;

export const isOverdue = ({ created }: Job<unknown>): boolean => Date.now() - created > LIMITS.retryHours * 3_600_000;

export const signature = (secret: string, body: string): string =>
  `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;

/** What webhooks and the hub share of a sender. Only the start of an answer is kept. */
export const webSender = (
  gareth: ChannelContext,
): { send(request: WebRequest): Promise<WebAnswer>; longestPauseSeconds: number } => ({
  send: (request) => gareth.request(request).then(({ status, body }) => ({ status, body: body.slice(0, 500) })),
  longestPauseSeconds: 3600,
});
