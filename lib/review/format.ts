import type { EventBody } from "../../schemas/index.ts";

/** The newest format that this program reads. */
export const FORMAT_VERSION = 2;

/** A file states the oldest format whose readers understand it, so an older Gareth refuses only what would mislead it. */
export const FIRST_FORMAT = 1;

const EVENT_FORMATS = new Map([
  ["retargeted", 2],
  ["corrected", 2],
  ["queued", 2],
  ["unstaged", 2],
  ["linked", 2],
]);

/** A reader that passed over these keys would land a review too early, or without those that it needs. */
const KEY_FORMATS = new Map([
  ["elsewhere", 2],
  ["place", 2],
  ["whenReady", 2],
  ["group", 2],
]);

export function formatOfEvent(body: Pick<EventBody, "type">): number {
  const ofKeys = Object.entries(body).flatMap(([key, value]) => (value !== undefined && KEY_FORMATS.get(key)) || []);
  return Math.max(EVENT_FORMATS.get(body.type) ?? FIRST_FORMAT, ...ofKeys);
}
