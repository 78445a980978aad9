import { Socket } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { faultOf } from "../../lib/notify/mail/faults.ts";
import { sendRawMail } from "../../lib/site/mail.ts";
import { startSmtp } from "../kit/listeners.ts";

const MAIL = { from: "a@example.org", to: "b@example.org", raw: btoa("Subject: Hello\n\nText\n") };

async function sendThrough(options) {
  const smtp = await startSmtp(0, [], options);
  onTestFinished(smtp.stop);
  return sendRawMail({ settings: { mail: { smtp: `smtp://127.0.0.1:${smtp.port}` } } }, MAIL);
}

test.concurrent.for([
  ["DATA", "550 5.4.5 Daily user sending quota exceeded.", "passing"],
  ["RCPT TO", "550 5.4.5 Daily SMTP relay limit exceeded", "passing"],
  ["RCPT TO", "550 5.1.0 <a@example.org>: Sender address rejected: User unknown in local recipient table", "passing"],
  ["RCPT TO", "550 Sender verify failed", "passing"],
  ["RCPT TO", "554 5.7.1 <b@example.org>: Relay access denied", "passing"],
  ["RCPT TO", "530 5.7.0 Authentication required", "passing"],
  ["RCPT TO", "450 4.1.1 <b@example.org>: Recipient address rejected: User unknown", "passing"],
  ["DATA", "554 Message rejected: Email address is not verified.", "passing"],
  [
    "RCPT TO",
    "550 5.1.1 <b@example.org>: Recipient address rejected: User unknown in relay recipient table",
    "lasting",
  ],
  ["RCPT TO", "550 5.1.1 <sender@auth.example.org>: gone", "lasting"],
  ["RCPT TO", "501 5.1.3 Bad recipient address syntax", "lasting"],
  ["RCPT TO", "550 Unrouteable address", "lasting"],
  ["DATA", "552 5.3.4 Message size exceeds fixed limit", "lasting"],
  ["RCPT TO", "552 5.2.2 The mailbox is over quota", "unclear"],
  ["DATA", "552 5.7.0 Blocked for its attachment", "unclear"],
  ["DATA", "550 5.7.1 This looks like spam", "unclear"],
])("at %s, the reply %s counts as %s", async ([at, reply, fault], { expect }) => {
  const smtp = await startSmtp(0, [], { refuse: (command) => command === at && reply });
  const site = { settings: { mail: { smtp: `smtp://127.0.0.1:${smtp.port}` } } };
  const error = await sendRawMail(site, MAIL).catch((failure) => failure.message);
  await smtp.stop();
  expect([error, faultOf(error)]).toEqual([`refused at ${at}: ${reply}`, fault]);
});

test("a mail server gets the ten minutes that RFC 5321 gives it for the final dot", async () => {
  const setTimeout = vi.spyOn(Socket.prototype, "setTimeout");
  onTestFinished(() => setTimeout.mockRestore());
  await sendThrough({ socketTimeout: 1_000_000 });
  const { calls, contexts } = setTimeout.mock;
  const ofClient = calls.filter((_, at) => !contexts[at].server);
  const waits = ofClient.map(([milliseconds]) => milliseconds).filter(Boolean);
  expect(waits.at(-1)).toBe(600_000);
});
