import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";

/** An HTTP server on loopback that keeps what it is sent. `answer` gets the request and the response. */
export async function startReceiver(answer = (_, response) => response.end("ok"), host = "127.0.0.1") {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { pathname: path, searchParams: query } = new URL(request.url, "http://receiver");
    requests.push({ method: request.method, path, query, headers: request.headers, body: await text(request) });
    answer(requests.at(-1), response);
  });
  await once(server.listen(0, host), "listening");
  const { port } = server.address();
  const posts = (path) => requests.filter((each) => each.path === path && each.method === "POST");
  return { port, url: `http://${host}:${port}`, requests, posts, stop: () => server.close().closeAllConnections() };
}

export async function parseMail(raw, recipient = undefined) {
  const mail = await simpleParser(raw);
  const header = (name) => mail.headerLines.find(({ key }) => key === name)?.line.replace(/^[^:]*: |\r?\n/g, "");
  return { ...mail, raw, header, recipient: recipient ?? mail.to.value[0].address };
}

/**
 * A real SMTP server on loopback, which adds what it takes to `mails`. It has no mailbox named gone.
 * `options.refuse` gets the command, the recipient and the mail, and may return a reply such as "550 No".
 */
export async function startSmtp(port = 0, mails = [], { refuse = () => undefined, ...options } = {}) {
  const errorOf = (reply) => reply && Object.assign(new Error(reply.slice(4)), { responseCode: parseInt(reply) });
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 100,
    onRcptTo: ({ address }, _, done) =>
      done(errorOf(address.startsWith("gone@") ? "550 no such user" : refuse("RCPT TO", address))),
    ...options,
    async onData(stream, { envelope, secure }, done) {
      // Stored with the system's line ends, as a delivery agent does.
      const text = Buffer.concat(await stream.toArray())
        .toString("latin1")
        .replaceAll("\r\n", "\n");
      const mail = await parseMail(Buffer.from(text, "latin1"), envelope.rcptTo[0].address);
      const refusal = errorOf(refuse("DATA", mail.recipient, mail));
      if (!refusal) mails.push({ ...mail, secure });
      done(refusal);
    },
  }).on("error", () => undefined);
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { port: server.server.address().port, mails, stop: () => new Promise((resolve) => server.close(resolve)) };
}

export function readMaildir(siteDir) {
  const folder = join(siteDir, "mail", "new");
  const files = existsSync(folder) ? readdirSync(folder).sort() : [];
  return Promise.all(files.map((file) => parseMail(readFileSync(join(folder, file)))));
}
