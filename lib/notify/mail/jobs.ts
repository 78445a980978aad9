import type { Cause } from "./unsubscribe.ts";

/** How a list differs from the usual way of mailing a review. */
export interface Style {
  /** A revision of one commit is one mail. */
  lonePatches?: boolean;
  threadPerRevision?: boolean;
  skipsRebases?: boolean;
}

/** Which of an entry's mails one recipient gets. It holds no text: that is made when it is sent. */
export interface Mailing {
  project: string;
  entry: string;
  /** Reviews whose patches go out. */
  series: number[];
  action: boolean;
  refs: string[];
  to: Cause | { list: string };
  style?: Style;
  /** The one step that is left, for a mail that is tried apart from the others. */
  only?: number;
}

export interface Digest {
  user: string;
  until: number;
}

/** A mail with a link that verifies an address or signs someone in. */
export interface AccountMail {
  address: string;
  /** The `RawMail`, encrypted. */
  sealed: string;
  /** When the link ends, in milliseconds since 1970. */
  expires: number;
}

export type MailJob = Mailing | Digest | AccountMail;

/** The job that sends one step of this job, and nothing else. */
export const oneMailOf = (job: MailJob, step: number): MailJob =>
  "entry" in job ? { ...job, only: job.only ?? step } : job;

export const isOneMail = (job: MailJob): boolean => !("entry" in job) || job.only !== undefined;
