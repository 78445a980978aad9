import { randomUUID } from "node:crypto";
import { LIMITS } from "../../limits.ts";
import { plainMail, type RawMail, sendRawMail } from "../../site/mail.ts";
import { seal, unseal } from "../../site/sealing.ts";
import type { Site } from "../../site/site.ts";
import { enqueue } from "../outbox.ts";
import type { AccountMail } from "./jobs.ts";

/** Someone is waiting for this mail, so it is tried at once. If that fails, the outbox takes it over like any other. */
export async function sendAccountMail(site: Site, message: Parameters<typeof plainMail>[1]): Promise<void> {
  const mail = await plainMail(site, message);
  try {
    await sendRawMail(site, mail);
  } catch (error) {
    if (!site.hasChannel("mail")) throw error;
    const expires = Date.now() + LIMITS.signInLinkHours * 3_600_000;
    const payload: AccountMail = { address: mail.to, sealed: seal(site.dir, JSON.stringify(mail)), expires };
    enqueue(site, "mail", [{ lane: `account ${randomUUID()}`, key: "", payload }]);
  }
}

/** Nothing once its link has ended. */
export function unsealedMail(site: Site, { sealed, expires }: AccountMail): RawMail | undefined {
  return expires > Date.now() ? (JSON.parse(unseal(site.dir, sealed)) as RawMail) : undefined;
}
