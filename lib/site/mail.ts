import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { SendMailOptions } from "nodemailer";
import { replaceFile } from "../git/durable-files.ts";
import { LIMITS } from "../limits.ts";
import { messageOf } from "../refusal.ts";
import type { Home } from "./project.ts";

type Sender = Pick<Home, "dir" | "url" | "settings">;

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

async function bySmtp(url: string, mail: SendMailOptions): Promise<void> {
  const address = new URL(url);
  for (const name of ["connectionTimeout", "greetingTimeout", "socketTimeout"])
    if (!address.searchParams.has(name)) address.searchParams.set(name, String(LIMITS.outgoingSeconds * 1000));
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

/** Sends by SMTP if the site has a server, and otherwise writes to the maildir `mail` in the site folder. */
export async function sendMail(site: Sender, message: SendMailOptions): Promise<void> {
  const mail = { from: senderAddress(site), disableFileAccess: true, disableUrlAccess: true, ...message };
  if (site.settings.mail?.smtp) return bySmtp(site.settings.mail.smtp, mail);
  const { createTransport } = await import("nodemailer");
  const written = await createTransport({ streamTransport: true, buffer: true, newline: "unix" }).sendMail(mail);
  await toMaildir(site, written.message as Buffer);
}

/** Rejects when a later try may succeed. A mail that the server refuses for good is logged, so that it holds up no other. */
export async function sendRawMail(site: Sender, { from, to, raw }: RawMail): Promise<void> {
  const [message, url] = [Buffer.from(raw, "base64"), site.settings.mail?.smtp];
  if (!url) return toMaildir(site, message);
  const envelope = { from, to, use8BitMime: true };
  await bySmtp(url, { envelope, raw: message }).catch((error: unknown) => {
    const {
      responseCode = 0,
      command,
      response = "",
    } = error as { responseCode?: number; command?: string; response?: string };
    // A refusal to relay (x.7.x) is a fault of the setup, which the operator can repair.
    const isForGood = command === "RCPT TO" ? !/\b5\.7\.\d|relay|auth/i.test(response) : command === "DATA";
    if (responseCode < 550 || !isForGood) throw error;
    console.error(`mail to ${to} was refused: ${messageOf(error)}`);
  });
}
