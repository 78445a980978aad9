import { createHmac } from "node:crypto";
import { LIMITS } from "../limits.ts";
import type { Sender } from "../site/extensions.ts";
import { type RawMail, sendRawMail } from "../site/mail.ts";
import { Outgoing } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import type { Job } from "./outbox.ts";

export interface WebRequest {
  url: string;
  method: "GET" | "POST";
  headers?: Record<string, string>;
  body?: string;
}

export interface WebAnswer {
  status: number;
  /** Its start. */
  body: string;
}

export const succeeded = (answer: WebAnswer | undefined): boolean =>
  !!answer && answer.status >= 200 && answer.status < 300;

export const isOverdue = ({ created }: Job<unknown>): boolean => Date.now() - created > LIMITS.retryHours * 3_600_000;

export const signature = (secret: string, body: string): string =>
  `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;

/** Every kind of message, with what sends it. None needs more of the site than site.yaml. */
export function sendersOf(site: Site): Map<string, Sender> {
  const outgoing = new Outgoing(site.settings.outgoing?.allow);
  const request = async ({ url, ...options }: WebRequest): Promise<WebAnswer> => {
    const { status, body } = await outgoing.request(url, options);
    return { status, body: body.toString("utf8", 0, 500) };
  };
  return new Map<string, Sender>([
    ...site.extensions.senders,
    ["mail", (mail: RawMail) => sendRawMail(site, mail)],
    ["webhooks", request],
    ["hub", request],
  ]);
}
