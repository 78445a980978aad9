// Large and awkward content of every kind, below the limits, on a server with a capped heap. Meanwhile one client reads
// and another writes to the same project, and both note their longest wait. `--only TEXT` chooses cases.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { text } from "node:stream/consumers";
import { CONTENTS } from "../kit/awkward-content.ts";
import { ENV } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { flag, peakMemory } from "./measure.ts";

ENV.NODE_OPTIONS = `--max-old-space-size=${flag("heap", 384)} ${process.env.NODE_OPTIONS ?? ""}`;
const site = await new TestSite().start();

/** In a process of its own, so that what this one does with the content is not counted as waiting. */
const BYSTANDER = `
  const [reading, writing, token] = process.argv.slice(1);
  const longest = [0, 0];
  let done = false;
  process.stdin.on("end", () => (done = true)).resume();
  const headers = { authorization: "Bearer " + token, "content-type": "application/json" };
  const loop = async (at, pause, ask) => {
    for (let round = 0; !done; round++) {
      const start = performance.now();
      await ask().then((answer) => answer.text(), () => (longest[at] = Infinity));
      if (round > 0) longest[at] = Math.max(longest[at], performance.now() - start);
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  };
  await Promise.all([
    loop(0, 20, () => fetch(reading)),
    loop(1, 200, () => fetch(writing, { method: "POST", headers, body: '{"comment": "Still here"}' })),
  ]);
  console.log(longest.map((ms) => ms.toFixed(0)).join(" "));`;

function startBystander(project) {
  const review = `${site.url}/api/1/projects/${project.name}/reviews/1`;
  const args = ["--input-type=module", "-e", BYSTANDER, review, `${review}/actions`, site.tokens.mia];
  const child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"] });
  const ended = Promise.all([text(child.stdout), once(child, "close")]);
  return async () => {
    child.stdin.end();
    return (await ended)[0].trim().split(" ");
  };
}

for (const [title, make] of Object.entries(CONTENTS).filter(([title]) => title.includes(flag("only", "")))) {
  await site.restart("SIGKILL");
  const project = await site.project({ people: ["alice", "bob"] });
  await project.bob.propose({ "other.c": "other\n" });
  const steps = await make(project, site, 1);
  const stop = startBystander(project);
  const times = [];
  for (const [name, step] of Object.entries(steps)) {
    const start = performance.now();
    const outcome = await step().catch((error) => `FAILED: ${error.message.slice(0, 200)}`);
    times.push(`${name} ${((performance.now() - start) / 1000).toFixed(1)} s${outcome ? ` (${outcome})` : ""}`);
  }
  const [reader, writer] = await stop();
  const memory = existsSync(`/proc/${site.server.pid}`) ? peakMemory(site.server.pid) : "unknown, for it DIED:";
  console.log(
    `${title}: a reader waited ${reader} ms and a writer ${writer} ms; peak ${memory} MB\n  ${times.join(", ")}`,
  );
}
await site.stop();
