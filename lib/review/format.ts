/** The newest format that this program reads. */
export const FORMAT_VERSION = 2;

/** A file states the oldest format whose readers understand it, so an older Gareth refuses only what would mislead it. */
export const FIRST_FORMAT = 1;

const EVENT_FORMATS = new Map([
  ["retargeted", 2],
  ["corrected", 2],
]);

export const formatOfEvent = (type: string): number => EVENT_FORMATS.get(type) ?? FIRST_FORMAT;
