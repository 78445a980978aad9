/**
 * Where the cause of a failed try lies.
 *
 * - `passing`: with the network, the server or the site's setup. It would hit the next mail too, and can be repaired.
 * - `lasting`: with this recipient or this message. No later try can succeed.
 * - `unclear`: the server refused this mail for good, but its words do not say why.
 */
export type Fault = "passing" | "lasting" | "unclear";

/** Other refusals, such as those of the greeting, the password and MAIL FROM, come before the server knows the mail. */
const REFUSAL = /^refused at (RCPT TO|DATA): (5\d\d)[ -]?(?:#?(5\.\d+\.\d+))?([^]*)/;

/** Many servers put off their checks of the sender until RCPT TO or DATA. The codes are those of RFC 3463. */
const ABOUT_SENDER = /\bsender\b|\bfrom address\b|\bsend(ing)? as\b|not verified/i;
const SETUP_CODE = /^5\.(1\.[78]|3\.[0-35]|4\.5|7\.(8|57|60))$/;
const ABOUT_SETUP = /\brelay|\bauth|\bquota\b|\b(rate|sending|daily) limit|too many/i;

const RECIPIENT_CODE = /^5\.(1\.([1-46]|10)|2\.1)$/;
const ABOUT_RECIPIENT =
  /(unknown|no such|invalid) (user|recipient|mailbox)|(user|recipient|mailbox) (unknown|not found)|does not exist|unroute?able/i;
const CONTENT_CODE = /^5\.(2\.3|3\.4|6\.\d+)$/;
const FULL_MAILBOX = "5.2.2";

/** Reads the text of an error from `sendRawMail`. The enhanced status code counts before the server's own words. */
export function faultOf(error: string): Fault {
  const [, command, code, status = "", reply] = REFUSAL.exec(error) ?? [];
  if (reply === undefined) return "passing";
  // An address can hold any of the words.
  const words = reply.replace(/\S*@\S*/g, "");
  if (ABOUT_SENDER.test(words) || SETUP_CODE.test(status)) return "passing";
  if (RECIPIENT_CODE.test(status) || CONTENT_CODE.test(status)) return "lasting";
  if (status === FULL_MAILBOX) return "unclear";
  if (command === "RCPT TO" && ABOUT_RECIPIENT.test(words)) return "lasting";
  if (ABOUT_SETUP.test(words) || code === "530") return "passing";
  return "unclear";
}

/** Whether the server had been given the mail, so that its content can be the cause whatever the reply says. */
export const mayBeAboutContent = (error: string): boolean => error.startsWith("refused at DATA: ");
