import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { SendMailOptions } from "nodemailer";
import { replaceFile } from "../git/durable-files.ts";
import { LIMITS } from "../limits.ts";
import type { Home } from "./project.ts";

type Sender = Pick<Home, "dir" | "url" | "settings">;

export function senderAddress({ settings, url }: Sender): string {
  return (
    settings.mail?.from ?? `gareth@${url ? new URL(url).hostname.replace(/^[\d.]+$|^\[.*/, "localhost") : "localhost"}`
  );
}

/** Sends by SMTP if the site has a server, and otherwise writes to the maildir `mail` in the site folder. */
export async function sendMail(site: Sender, message: SendMailOptions): Promise<void> {
  const { createTransport } = await import("nodemailer");
  const mail = { from: senderAddress(site), disableFileAccess: true, disableUrlAccess: true, ...message };
  const url = site.settings.mail?.smtp;
  if (url) {
    const wait = LIMITS.outgoingSeconds * 1000;
    const address = new URL(url);
    for (const name of ["connectionTimeout", "greetingTimeout", "socketTimeout"])
      address.searchParams.append(name, String(wait));
    await createTransport(address.href).sendMail(mail);
    return;
  }
  const written = await createTransport({ streamTransport: true, buffer: true, newline: "unix" }).sendMail(mail);
  const folder = (name: string): string => join(site.dir, "mail", name);
  // It holds links that reset passwords.
  for (const name of ["tmp", "cur"]) mkdirSync(folder(name), { recursive: true, mode: 0o700 });
  const file = `${Date.now()}.${process.hrtime.bigint()}_${randomBytes(4).toString("hex")}.gareth`;
  await replaceFile(join(folder("new"), file), written.message as Buffer, { mode: 0o600, temporaryIn: folder("tmp") });
}
