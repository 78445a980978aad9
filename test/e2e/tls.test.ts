import { spawn } from "node:child_process";
import { appendFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { sendRawMail } from "../../lib/site/mail.ts";
import { localCertificate, secured } from "../kit/certificate.ts";
import { startReceiver, startSmtp } from "../kit/listeners.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { ENV, eventually } from "../kit/programs.ts";
import { addRemote, ownRepository } from "../kit/remotes.ts";
import { freePort } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const NGIRCD = systemProgram("ngircd", "ngircd");
const stops = [];
let certificate, smtp, ircPort;

async function mailServer(options) {
  const onAuth = ({ username, password }, _, done) =>
    password === "p@ss" ? done(null, { user: username }) : done(new Error("wrong password"));
  const server = await startSmtp(0, [], {
    ...certificate,
    authOptional: false,
    disabledCommands: [],
    onAuth,
    ...options,
  });
  stops.push(server.stop);
  return server;
}

const site = useSite(async ({ root, dir }) => {
  certificate = await localCertificate(root);
  Object.assign(ENV, { NODE_EXTRA_CA_CERTS: certificate.certFile, GIT_SSL_CAINFO: certificate.certFile });
  smtp = await mailServer({});
  ircPort = await freePort();
  const settings = [
    "outgoing: { allow: [127.0.0.1, '::1'] }",
    `mail: { smtp: "smtp://gareth:p%40ss@localhost:${smtp.port}" }`,
    `plugins: { irc: { url: "ircs://localhost:${await secured(certificate, ircPort)}", channels: { "#dev": { projects: [talk] } } } }`,
  ];
  appendFileSync(join(dir, "site.yaml"), `\n${settings.join("\n")}\n`);
});
afterAll(() => Promise.all(stops.map((stop) => stop())));

test("mail goes by STARTTLS with a password, and a webhook by https", async () => {
  const { alice, api } = await site.project({ people: ["alice"] });
  const receiver = await startReceiver();
  stops.push(receiver.stop);
  await api("/hooks", {
    as: "ada",
    body: { url: `https://localhost:${await secured(certificate, receiver.port)}/in` },
  });
  await alice.propose({ "b.c": "b\n" }, "r=bob");
  expect(await eventually(() => smtp.mails[0])).toMatchObject({ subject: "[PATCH 0/1] Change b.c", secure: true });
  expect(JSON.parse((await eventually(() => receiver.posts("/in")[0])).body).event).toBe("review");
});

test("smtps:// speaks TLS from the start, and a password goes to no server that is unproven or lacks TLS", async () => {
  const mail = { from: "a@example.org", to: "b@example.org", raw: btoa("Subject: Hello\n\nText\n") };
  const send = (scheme, { port }, query = "") =>
    sendRawMail({ settings: { mail: { smtp: `${scheme}://gareth:p%40ss@localhost:${port}${query}` } } }, mail);
  const implicit = await mailServer({ secure: true });
  await expect(send("smtps", implicit)).rejects.toThrow(/self.signed/);
  await send("smtps", implicit, `?tls.ca=${encodeURIComponent(String(certificate.cert))}`);
  expect(implicit.mails).toMatchObject([{ subject: "Hello", secure: true }]);
  const plain = await mailServer({ disabledCommands: ["STARTTLS"], allowInsecureAuth: true });
  await expect(send("smtp", plain)).rejects.toThrow(/STARTTLS/);
  await send("smtp", plain, "?requireTLS=false");
  expect(plain.mails).toMatchObject([{ secure: false }]);
});

test("a remote is fetched by https with its token, and only under the name in its certificate", async () => {
  const project = await site.project({ people: ["alice"] });
  const host = await plainGitServer(site.root, { password: "open-sesame", secret: true });
  stops.push(host.stop);
  const name = await ownRepository(site, project, project.alice);
  const port = await secured(certificate, new URL(host.url).port);
  const head = await project.alice.commit({ "b.c": "b\n" });
  await project.alice.git("push", "-q", "mine", "HEAD:refs/heads/review/safely");
  const from = (address) =>
    addRemote(site, "alice", {
      project: project.name,
      url: `https://${address}:${port}/${name}`,
      token: "open-sesame",
    });
  expect((await (await from("127.0.0.1")).fetch()).error).toMatch(/certificate/i);
  expect(await (await from("localhost")).fetch()).toMatchObject({ state: "fetched" });
  expect((await project.review(1)).revisions[0].head).toBe(head);
});

test.skipIf(!NGIRCD)("IRC works over TLS", async () => {
  const config = join(site.root, "ngircd.conf");
  const options = "[Limits]\nMaxPenaltyTime = 0\n[Options]\nDNS = no\nIdent = no\nPAM = no\n";
  writeFileSync(config, `[Global]\nName = irc.test\nInfo = Test\nListen = 127.0.0.1\nPorts = ${ircPort}\n${options}`);
  const ngircd = spawn(NGIRCD, ["-n", "-f", config], { stdio: ["ignore", "pipe", "ignore"] });
  stops.push(() => ngircd.kill("SIGKILL"));
  let log = "";
  let heard = "";
  ngircd.stdout.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("Now listening"));
  const socket = connect(ircPort, "127.0.0.1").on("error", () => undefined);
  socket.on("data", (chunk) => (heard += chunk)).write("NICK ear\r\nUSER u 0 * :U\r\nJOIN #dev\r\n");
  await eventually(() => heard.includes(" 366 "));
  await (await site.project({ name: "talk", people: ["alice"] })).alice.propose({ "b.c": "b\n" });
  expect(await eventually(() => /PRIVMSG.*\r/.exec(heard)?.[0])).toContain("[talk] #1 Change b.c");
});
