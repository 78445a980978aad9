import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { attempt, run } from "./programs.ts";

let clock = 1_700_000_000;

/** A user with a clone. Each git command is a minute later than the last, as people's are. */
export class Person {
  /** `repo` is the project's repository on the site, where the test can reach it without a server. */
  constructor({ name, dir, env = {}, repo = undefined }) {
    Object.assign(this, { name, dir, env, repo });
  }

  options(input = "") {
    const date = `${(clock += 60)} +0000`;
    const identity = (role) => ({
      [`GIT_${role}_NAME`]: this.name,
      [`GIT_${role}_EMAIL`]: `${this.name}@example.org`,
      [`GIT_${role}_DATE`]: date,
    });
    return { cwd: this.dir, input, env: { ...identity("AUTHOR"), ...identity("COMMITTER"), ...this.env } };
  }

  git(...args) {
    return run("git", args, this.options());
  }

  tryGit(...args) {
    return attempt("git", args, this.options());
  }

  /** Null removes a file. */
  async stage(files) {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(this.dir, path)), { recursive: true });
      if (content === null) rmSync(join(this.dir, path));
      else writeFileSync(join(this.dir, path), content);
    }
    await this.git("add", "--all");
  }

  async commit(files, message = `Change ${Object.keys(files).join(" and ")}`) {
    await this.stage(files);
    await this.git("commit", "--allow-empty", "-qm", message);
    return this.head();
  }

  async amend(files, message = undefined) {
    await this.stage(files);
    await this.git("commit", "--amend", "-q", ...(message ? ["-m", message] : ["--no-edit"]));
    return this.head();
  }

  head() {
    return this.git("rev-parse", "HEAD");
  }

  /** Fetches a ref and checks it out, detached. */
  async checkout(ref = "main") {
    await this.git("fetch", "-q", "origin", ref);
    await this.git("checkout", "-q", "--detach", "FETCH_HEAD");
    return this.head();
  }

  tryPush(refspec, ...options) {
    return this.tryGit("push", "origin", refspec, ...options.flatMap((option) => ["-o", option]));
  }

  /** Resolves to what git printed. */
  async push(refspec, ...options) {
    const { status, output } = await this.tryPush(refspec, ...options);
    if (status !== 0) throw new Error(`pushing ${refspec} failed:\n${output}`);
    return output;
  }

  /** Pushes HEAD for review on main. Resolves to the number of the review that holds it. */
  async submit(...options) {
    return Number(/-> refs\/reviews\/(\d+)\//.exec(await this.push("HEAD:refs/for/main", ...options))?.[1]);
  }

  async propose(files, ...options) {
    await this.commit(files);
    return this.submit(...options);
  }

  /** Pushes a review's latest head to refs/do/ with options. */
  async tryDo(number, ...options) {
    const source = this.repo ?? "origin";
    const refs = await this.git("ls-remote", source, `refs/reviews/${number}/[0-9]*`);
    await this.git("fetch", "-q", source, `refs/reviews/${number}/${refs.split("\n").length}`);
    return this.tryPush(`FETCH_HEAD:refs/do/${number}`, ...options);
  }

  async do(number, ...options) {
    const { status, output } = await this.tryDo(number, ...options);
    if (status !== 0) throw new Error(`acting on review ${number} failed:\n${output}`);
    return output;
  }

  /** Pushes a proposal: an object, or the bytes of a file. */
  async tryAct(number, proposal) {
    const input = typeof proposal === "string" || Buffer.isBuffer(proposal) ? proposal : JSON.stringify(proposal);
    return this.tryPush(`${await run("git", ["hash-object", "-w", "--stdin"], this.options(input))}:refs/do/${number}`);
  }

  async act(number, proposal) {
    const { status, output } = await this.tryAct(number, proposal);
    if (status !== 0) throw new Error(`the proposal for review ${number} failed:\n${output}`);
    return output;
  }
}
