const MIB = 1024 * 1024;

/** Stated in docs/limits.md. Limits on single fields of a proposal are in its schema. */
export const LIMITS = {
  packBytes: 4096 * MIB,
  documentBytes: 4 * MIB,
  documentDepth: 32,
  yamlAliases: 1000,
  commitsPerPush: 10_000,
  eventsPerReview: 50_000,
  commentedFileBytes: 64 * MIB,
  diffBytes: 64 * MIB,
  lockWaitSeconds: 120,
  hookSeconds: 100,
  afterHookSeconds: 600,
  outgoingSeconds: 20,
  outgoingBytes: 4 * MIB,
  fetchSeconds: 1800,
  sshSignInSeconds: 60,
  luaSeconds: 2,
  luaBytes: 64 * MIB,
  shortestPassword: 8,
  longestPassword: 1024,
  signInFailures: 10,
  signInMinutes: 15,
  signInLinkHours: 24,
  sessionDays: 30,
} as const;
