import { existsSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import type { User } from "../access/caller.ts";
import type { Move } from "../actions/action.ts";
import { runPostReceive } from "../actions/project-hooks.ts";
import { explanationOf, Refusal } from "../refusal.ts";
import { SPOOL_PREFIX } from "../site/hook-scripts.ts";
import { requireSiteOwner } from "../site/ownership.ts";
import type { Site } from "../site/site.ts";
import { printable } from "../text/wording.ts";
import { preReceive, procReceive } from "./protocol.ts";
import type { Session } from "./push.ts";

const say = (line: string): void => void process.stderr.write(`${printable(line)}\n`);

async function userOfTransport(site: Site): Promise<User> {
  const name = process.env.GL_USER || process.env.GARETH_USER;
  if (!name) {
    const hint = "push over HTTP with a token, or have the SSH server or gitolite set GARETH_USER or GL_USER";
    throw new Refusal("unauthenticated", "the transport did not say who you are", hint);
  }
  const user = await site.user(name);
  if (user) return user;
  throw new Refusal(
    "unauthenticated",
    `the site has no user "${name}"`,
    "an administrator can add one with gareth user add",
  );
}

async function run(hook: string, site: Site): Promise<number> {
  const caller = await userOfTransport(site);
  const project = await site.project(
    relative(realpathSync(join(site.dir, "repos")), realpathSync(".")).replace(/\.git$/, ""),
    caller,
  );
  const { env } = process;
  const session: Session = { project, caller, pid: process.ppid, env, say };
  // The two hooks are processes of their own, so the first leaves the second a note.
  const note = `gareth.signed.${process.ppid}`;
  const certificate = existsSync(note) ? readFileSync(note, "utf8") : undefined;
  rmSync(note, { force: true });
  if (hook === "pre-receive") {
    const options = Array.from(
      { length: Number(env.GIT_PUSH_OPTION_COUNT ?? 0) },
      (_, at) => env[`GIT_PUSH_OPTION_${at}`] ?? "",
    );
    const status = preReceive(session, readFileSync(0, "utf8").split("\n").filter(Boolean), options);
    if (status === 0 && env.GIT_PUSH_CERT) writeFileSync(note, env.GIT_PUSH_CERT);
    return status;
  }
  if (hook === "proc-receive") {
    await procReceive(session, process.stdin, (text) => process.stdout.write(text), certificate);
    process.stdin.destroy();
    return 0;
  }
  const spool = SPOOL_PREFIX + process.ppid;
  const moves = JSON.parse(readFileSync(spool, "utf8")) as Move[];
  rmSync(spool);
  await runPostReceive(project, moves, { env, say });
  return 0;
}

/** A hook that git runs with no server behind it. Returns the exit status. */
export async function runHook(hook: string, siteDir: string, open: (dir: string) => Promise<Site>): Promise<number> {
  try {
    requireSiteOwner(siteDir, ["git", "push", "…"]);
    const site = await open(siteDir);
    return await run(hook, site).finally(() => site.close());
  } catch (error) {
    explanationOf(error).forEach(say);
    return 1;
  }
}
