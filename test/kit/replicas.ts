import { spawn } from "node:child_process";
import { once } from "node:events";
import { eventually, run, startServer } from "./programs.ts";
import { freePort } from "./sshd.ts";

export async function startRedis(program) {
  const port = String(await freePort());
  const child = spawn(program, ["--bind", "127.0.0.1", "--port", port, "--save", ""]);
  const ended = once(child, "exit");
  let log = "";
  child.stdout.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("Ready to accept"));
  return {
    url: `redis://127.0.0.1:${port}`,
    info: (section) => run("redis-cli", ["-p", port, "info", section]),
    stop: () => {
      child.kill();
      return ended;
    },
  };
}

/** Resolves once the replica has every project. */
export async function startReplica(site, folder, redis) {
  const primary = site.url.replace("://", `://ada:${site.tokens.ada}@`);
  const replica = await startServer(
    "--replica-of",
    primary,
    "--mirror",
    `${site.root}/${folder}`,
    "--cache",
    redis.url,
  );
  await eventually(async () => (await (await fetch(`${replica.url}/healthz`)).json()).lag.caughtUp);
  return replica;
}
