/** Every kind of refusal, with the HTTP status that it answers with. docs/errors.md explains each. */
export const REFUSALS = {
  "invalid-request": 400,
  "invalid-option": 400,
  "invalid-proposal": 400,
  "invalid-settings": 400,
  "invalid-name": 400,
  unauthenticated: 401,
  forbidden: 403,
  "read-only": 403,
  "reserved-ref": 403,
  "not-found": 404,
  "already-exists": 409,
  "nothing-new": 409,
  "not-a-revision": 409,
  "newer-revision": 409,
  "review-closed": 409,
  "ref-moved": 409,
  conflict: 409,
  blocked: 409,
  "hook-declined": 409,
  "too-large": 413,
  "too-many-requests": 429,
  failed: 500,
  damaged: 500,
  unsupported: 501,
  busy: 503,
} as const;

export type RefusalCode = keyof typeof REFUSALS;

/** A failure that a person can act on. It reads the same in a push, on a page and in the API. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalCode,
    cause: string,
    readonly hint?: string,
  ) {
    super(cause);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether a system call failed with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(String(error.code));
}

/** The lines that a terminal shows for a failure. */
export function explanationOf(error: unknown): string[] {
  const hint = error instanceof Refusal ? error.hint : undefined;
  const labelled = (label: string, text: string): string[] => text.split("\n").map((line) => `${label}: ${line}`);
  return [...labelled("error", messageOf(error)), ...(hint ? labelled("hint", hint) : [])];
}
