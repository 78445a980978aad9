import { createHash } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import ssh2 from "ssh2";
import { eventually } from "./programs.ts";
import { freePort, sshKey } from "./sshd.ts";

/** Debian's, which has its packages' libraries. */
export const PYTHON = "/usr/bin/python3";

export const changeId = (word) => `I${createHash("sha1").update(word).digest("hex")}`;
export const withChangeId = (subject, ...footers) =>
  `${subject}\n\n${[...footers, `Change-Id: ${changeId(subject)}`].join("\n")}`;

/** Gerrit's interface on a test site, which also has `zuul`, a maintainer. `prepare` runs before the site starts. */
export class GerritClients {
  keys = {};
  connections = {};

  async prepare(site) {
    this.site = site;
    this.port = await freePort();
    appendFileSync(`${site.dir}/site.yaml`, `ssh: { port: ${this.port} }\nplugins: { gerrit: {} }\n`);
    await site.addUser("zuul", ["maintainers"]);
  }

  /** Adds a key to the user's account when it is first asked for. */
  key(user) {
    const add = async (path) => {
      const key = await sshKey(path);
      await this.site.api("/user/keys", { as: user, body: { key: key.line } });
      return { ...key, path };
    };
    return (this.keys[user] ??= add(`${this.site.root}/${user}.key`));
  }

  async connect(user) {
    const privateKey = readFileSync((await this.key(user)).path);
    const client = new ssh2.Client().on("error", () => undefined);
    await once(client.connect({ host: "127.0.0.1", port: this.port, username: user, privateKey }), "ready");
    return client;
  }

  /** Like Zuul, it keeps one connection for each user. */
  async start(user, command) {
    const client = await (this.connections[user] ??= this.connect(user));
    return new Promise((resolve, reject) =>
      client.exec(command, (error, channel) =>
        error ? reject(error) : resolve(Object.assign(channel, { exited: once(channel, "exit") })),
      ),
    );
  }

  async trySsh(user, command, input = "") {
    const channel = await this.start(user, command);
    const [stdout, stderr, [status]] = await Promise.all([
      text(channel.end(input)),
      text(channel.stderr),
      channel.exited,
    ]);
    return { status, stdout, stderr };
  }

  async ssh(user, command, input = "") {
    const { status, stdout, stderr } = await this.trySsh(user, command, input);
    if (status !== 0) throw new Error(`${command} ended with ${status}: ${stderr}`);
    return stdout;
  }

  /** The rows of `gerrit query`, the one with statistics last. */
  async query(user, rest) {
    const lines = (await this.ssh(user, `gerrit query --format json ${rest}`)).trim().split("\n");
    return lines.map((line) => JSON.parse(line));
  }

  /** `until(test)` waits for an event, and resolves to all since the last call. */
  async listen(user) {
    const channel = await this.start(user, "gerrit stream-events");
    const events = [];
    createInterface({ input: channel }).on("line", (line) => events.push(JSON.parse(line)));
    // Nothing tells a listener that the stream has begun. A command that was sent later takes as long to begin.
    await this.ssh(user, "gerrit ls-projects");
    const until = async (test) => events.splice(0, await eventually(() => events.findIndex(test) + 1));
    return { channel, until };
  }

  async tryRest(path, { as = "zuul", body = undefined, method = body ? "POST" : "GET", headers = {} } = {}) {
    const credentials = as && { authorization: `Basic ${btoa(`${as}:${this.site.tokens[as] ?? as}`)}` };
    const response = await fetch(this.site.url + path, {
      method,
      redirect: "manual",
      headers: { ...credentials, ...(body && { "content-type": "application/json;charset=UTF-8" }), ...headers },
      body: typeof body === "object" ? JSON.stringify(body) : body,
    });
    return { status: response.status, headers: response.headers, text: await response.text() };
  }

  async rest(path, options = {}) {
    const { status, text } = await this.tryRest(`/a/${path}`, options);
    if (status !== 200 || !text.startsWith(")]}'\n")) throw new Error(`${path} answered ${status}: ${text}`);
    return JSON.parse(text.slice(4));
  }

  /** The numbers of the changes that a query finds. */
  async numbers(query, options = {}) {
    return (await this.rest(`changes/?q=${encodeURIComponent(query)}`, options)).map((each) => each._number);
  }

  async close() {
    for (const client of await Promise.all(Object.values(this.connections))) client.end();
    this.connections = {};
  }
}
