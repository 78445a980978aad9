import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { SendMailOptions } from "nodemailer";
import { replaceFile } from "../git/durable-files.ts";
import { LIMITS } from "../limits.ts";
import type { ProjectSite } from "./project.ts";

type Sender = Pick<ProjectSite, "dir" | "url" | "settings">;

/** A finished message in base64, with its envelope. */
export interface RawMail {
  from: string;
  to: string;
  raw: string;
}

function senderAddress({ settings, url }: Sender): string {
  return (
    settings.mail?.from ?? `gareth@${url ? new URL(url).hostname.replace(/^[\d.]+$|^\[.*/, "localhost") : "localhost"}`
  );
}

/** The sender's bare address, also where `mail.from` has a name before it. */
export const senderMailbox = (site: Sender): string => senderAddress(site).replace(/^[^]*<|>[^]*$|\s/g, "");

/** A server may take ten minutes over the final dot, and a client that leaves sooner sends the mail twice (RFC 5321, 4.5.3.2). */
async function bySmtp(url: string, mail: SendMailOptions): Promise<void> {
  const address = new URL(url);
  for (const name of ["connectionTimeout", "greetingTimeout", "socketTimeout"])
    if (!address.searchParams.has(name)) address.searchParams.set(name, String(LIMITS.smtpSeconds * 1000));
  // Otherwise whoever strips the offer of STARTTLS is handed the password.
  if (address.password && !address.searchParams.has("requireTLS")) address.searchParams.set("requireTLS", "true");
  await (await import("nodemailer")).createTransport(address.href).sendMail(mail);
}

async function toMaildir({ dir }: Sender, message: Buffer): Promise<void> {
  const folder = (name: string): string => join(dir, "mail", name);
  // It holds links that reset passwords.
  for (const name of ["tmp", "cur"]) mkdirSync(folder(name), { recursive: true, mode: 0o700 });
  const file = `${Date.now()}.${process.hrtime.bigint()}_${randomBytes(4).toString("hex")}.gareth`;
  await replaceFile(join(folder("new"), file), message, { mode: 0o600, temporaryIn: folder("tmp") });
}

/** A mail in plain text from the site. */
export async function plainMail(site: Sender, mail: { to: string; subject: string; text: string }): Promise<RawMail> {
  const { createTransport } = await import("nodemailer");
  const composer = createTransport({ streamTransport: true, buffer: true, newline: "unix" });
  const { message } = await composer.sendMail({ from: senderAddress(site), ...mail });
  return { from: senderMailbox(site), to: mail.to, raw: (message as Buffer).toString("base64") };
}

/**
 * Sends by SMTP if the site has a server, and otherwise writes to the maildir `mail` in the site folder. A refusal reads
 * "refused at COMMAND: reply", since only an error's text comes back from a worker.
 */
export async function sendRawMail(site: Sender, { from, to, raw }: RawMail): Promise<void> {
  const message = Buffer.from(raw, "base64");
  const url = site.settings.mail?.smtp;
  if (!url) return toMaildir(site, message);
  const envelope = { from, to, use8BitMime: true };
  await bySmtp(url, { envelope, raw: message }).catch((error: unknown) => {
    const { command, response } = error as { command?: string; response?: string };
    throw command && response ? new Error(`refused at ${command}: ${response}`) : error;
  });
}
