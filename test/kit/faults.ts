import { deepStrictEqual, ok, strictEqual } from "node:assert";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../bench/sites.ts";
import { gareth, git } from "./programs.ts";

/** The running processes of one site, other than its server: hooks, and the git that serves or writes it. */
function processesOf(site) {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name) && Number(name) !== site.server.pid)
    .flatMap((pid) => {
      try {
        const [command, environment] = ["cmdline", "environ"].map((file) =>
          readFileSync(`/proc/${pid}/${file}`, "latin1"),
        );
        const ours =
          command.includes(`${site.dir}/`) ||
          environment.includes(`GIT_DIR=${site.dir}/`) ||
          environment.includes(`GIT_QUARANTINE_PATH=${site.dir}/`);
        return ours && !command.startsWith("git\0push")
          ? [{ pid: Number(pid), kind: /-receive\0/.test(command) ? "hook" : "git" }]
          : [];
      } catch {
        return [];
      }
    });
}

/** Clients that push, comment and accept without pause, and remember what was acknowledged. */
export class Traffic {
  opened = new Map();
  comments = [];
  accepted = [];
  count = 0;

  constructor(site, project) {
    Object.assign(this, { site, project });
  }

  async push(person) {
    await person.git("checkout", "-q", "--detach", "origin/main");
    const head = await person.commit({ [`file-${++this.count}`]: `${this.count}\n` });
    const { status, output } = await person.tryPush("HEAD:refs/for/main");
    if (status === 0) this.opened.set(Number(/refs\/reviews\/(\d+)\//.exec(output)[1]), head);
  }

  async act(number, body) {
    const { status } = await this.project.api
      .request(`/reviews/${number}/actions`, { as: "mia", body })
      .catch(() => ({}));
    await sleep(30);
    return status === 200;
  }

  async comment() {
    const comment = `Comment ${++this.count}`;
    if (await this.act(1, { comments: [{ body: `${comment} first` }, { body: `${comment} second` }] }))
      this.comments.push(comment);
  }

  async accept() {
    const number = [...this.opened.keys()].findLast((each) => !this.accepted.includes(each));
    if (!number) return sleep(50);
    if (await this.act(number, { vote: 2, accept: true })) this.accepted.push(number);
    return undefined;
  }

  /** Runs the clients for as long as `trouble` takes. */
  async during(trouble) {
    let going = true;
    const steps = [
      ...this.project.pushers.map((person) => () => this.push(person)),
      () => this.comment(),
      () => this.accept(),
    ];
    const clients = steps.map(async (step) => {
      while (going) await step();
    });
    await trouble().finally(() => (going = false));
    await Promise.all(clients);
  }

  /** With no manual step: writing works, all that was acknowledged is there once, and nothing is half there. */
  async check() {
    const { api, repo, comments, pushers } = this.project;
    const before = this.opened.size + this.comments.length;
    for (const person of pushers) await this.push(person);
    await this.comment();
    strictEqual(this.opened.size + this.comments.length, before + pushers.length + 1, "a writer is blocked");
    const bodies = (await comments(1)).map(({ body }) => body);
    strictEqual(new Set(bodies).size, bodies.length, "a comment is there twice");
    for (const comment of this.comments) ok(bodies.includes(`${comment} first`), `${comment} is lost`);
    for (const body of bodies)
      ok(
        bodies.includes(body.replace(/\w+$/, body.endsWith("first") ? "second" : "first")),
        `${body} lacks its other half`,
      );
    const { items } = await api("/reviews?limit=1000");
    const landed = new Set((await git(repo, "rev-list", "main")).split("\n"));
    const heads = new Set();
    for (const { number, state, votes } of items) {
      const { revisions } = await api(`/reviews/${number}`);
      ok(!heads.has(revisions[0].head), `review ${number} was opened twice`);
      heads.add(revisions[0].head);
      deepStrictEqual(
        [landed.has(revisions[0].head), votes.length === 1],
        [state === "merged", state === "merged"],
        `review ${number} is half accepted`,
      );
    }
    for (const [number, head] of this.opened) ok(heads.has(head), `review ${number} is lost`);
    for (const number of this.accepted) strictEqual(items.find((each) => each.number === number).state, "merged");
    await git(repo, "fsck", "--no-dangling");
    await gareth("verify", repo);
    await gareth("reindex", "--site", this.site.dir);
    deepStrictEqual((await api("/reviews?limit=1000")).items, items, "the index differs from a rebuild");
    ok(!existsSync(`${repo}/gareth.intent`));
    return this.opened.size + this.comments.length + this.accepted.length;
  }
}

export async function trafficOn(site) {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ first: "first\n" });
  return new Traffic(site, { ...project, pushers: [project.alice, await site.clone(project.name, "bob", "hooks")] });
}

/** Kills the server, a hook or git at seeded moments. The seed fixes what and when; the scheduler fixes what that hits. */
export async function killAtRandom(site, { kills, seed, checkEvery }) {
  const random = seededRandom(seed);
  const killed = { server: 0, hook: 0, git: 0 };
  let acknowledged = 0;
  async function kill(kind) {
    await sleep(100 + random() * 700);
    if (kind === "server") return site.restart("SIGKILL");
    for (const choice = random(); ; await sleep(10)) {
      const victims = processesOf(site).filter((each) => each.kind === kind);
      try {
        if (victims.length > 0) return process.kill(victims[Math.floor(choice * victims.length)].pid, "SIGKILL");
      } catch {
        // It ended by itself first.
      }
    }
  }
  for (let done = 0; done < kills;) {
    const traffic = await trafficOn(site);
    await traffic.during(async () => {
      for (const end = Math.min(kills, done + checkEvery); done < end; done++) {
        const kind = done < 3 ? Object.keys(killed)[done] : Object.keys(killed)[Math.floor(random() * 3)];
        await kill(kind);
        killed[kind]++;
      }
    });
    acknowledged += await traffic.check();
  }
  return { killed, acknowledged };
}
