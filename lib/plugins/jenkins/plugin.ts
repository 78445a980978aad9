import { randomUUID } from "node:crypto";
import { gitPath } from "../../text/paths.ts";
import type { Happening, PluginContext, StatusReport } from "../interface.ts";
import { isAnothers, Jenkins, JenkinsError, type Place } from "./client.ts";

/** One wanted build. It is stored before each step, and until its result is in the record. */
interface Run extends Place {
  id: string;
  project: string;
  job: string;
  commit: string;
  parameters: Record<string, string>;
  /** How often Jenkins has been asked to start it. */
  starts: number;
}

const MOST_STARTS = 3;
const STATES: Record<string, StatusReport["state"]> = { SUCCESS: "success", UNSTABLE: "failure", FAILURE: "failure" };

function jobsOf(raw: unknown): Map<string, string> {
  const entries = Object.entries(typeof raw === "object" && raw && !Array.isArray(raw) ? raw : {});
  if (entries.length > 0 && entries.every(([, job]) => typeof job === "string")) return new Map(entries);
  throw new Error("jobs must give a job for each project, such as { gcc: gcc-review }");
}

/** Builds each revision and each held accept on Jenkins, and reports the result as a status. */
export default function jenkins(gareth: PluginContext): void {
  const { options } = gareth;
  const url = options.text("url").replace(/\/+$/, "");
  const credentials = `${options.text("user")}:${options.text("token")}`;
  const [account, context] = [options.text("account", gareth.name), options.text("context", gareth.name)];
  const [jobs, seconds] = [jobsOf(options.raw("jobs")), Number(options.text("pollSeconds", "15"))];
  if (!/^https?:\/\//.test(url)) throw new Error("url must start with http:// or https://");
  if (!(seconds > 0)) throw new Error("pollSeconds must be a number above 0");
  const runs = gareth.store<Run>("runs");

  /** Takes a run one step further. Resolves to its last status once it has one. */
  async function advance(server: Jenkins, key: string, run: Run): Promise<Omit<StatusReport, "context"> | undefined> {
    const pending = (description: string, link?: string): Promise<void> =>
      gareth.reportStatus(account, run.project, run.commit, { context, state: "pending", description, url: link });
    const save = (changes: Partial<Run>): void => runs.set(key, Object.assign(run, changes));
    if (run.build) {
      const build = await server.build(run.job, run.build);
      if (!build) save({ build: undefined, item: undefined });
      if (!build?.result || build.building) return undefined;
      const description = `Build ${run.build}: ${build.result.toLowerCase().replace("_", " ")}`;
      return { state: STATES[build.result] ?? "error", description, url: server.buildUrl(run.job, run.build) };
    }
    const answer = run.item ? await server.queueItem(run.item) : undefined;
    const item = answer && !isAnothers(answer, run.id) ? answer : undefined;
    if (item?.cancelled) return { state: "error", description: "Cancelled in the queue of Jenkins" };
    const place = item
      ? { item: run.item, build: item.executable?.number }
      : run.starts > 0 && (await server.find(run.job, run.id));
    if (place) {
      if (place.build) await pending(`Build ${place.build} is running`, server.buildUrl(run.job, place.build));
      if (place.build || place.item !== run.item) save(place);
      return place.build ? advance(server, key, run) : undefined;
    }
    if (run.starts >= MOST_STARTS)
      return { state: "error", description: `Jenkins lost the build ${MOST_STARTS} times` };
    const shown = (await gareth.statuses(run.project, run.commit))[context];
    if (shown?.state !== "pending") await pending("Waiting for Jenkins");
    // While Jenkins is down this throws, and so uses up no start.
    await server.find(run.job, run.id);
    save({ starts: run.starts + 1, item: undefined });
    save({ item: await server.start(run.job, { ...run.parameters, GARETH_ID: run.id }) });
    return undefined;
  }

  const poll = gareth.addChore(seconds, async (stopped) => {
    const server = new Jenkins(url, credentials, stopped);
    const failures: unknown[] = [];
    for (const [key, run] of runs.entries()) {
      try {
        const status = await advance(server, key, run).catch((error: unknown) => {
          if (!(error instanceof JenkinsError) || error.status >= 500 || error.status === 429) throw error;
          return { state: "error", description: error.message } as const;
        });
        if (!status) continue;
        await gareth.reportStatus(account, run.project, run.commit, { context, ...status });
        runs.delete(key);
      } catch (error) {
        if (!gareth.isFinal(error)) throw error;
        const isDeleted = await gareth.ref(run.project, "HEAD").then(() => false, gareth.isFinal);
        if (isDeleted || error.code === "read-only") runs.delete(key);
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  });

  async function want({ project, entry, events }: Happening): Promise<void> {
    const job = jobs.get(project);
    if (!job || (await events()).some((event) => event.imported)) return;
    for (const { ref, new: commit } of entry.refs) {
      const [, number, revision] =
        /^refs\/reviews\/(\d+)\/(\d+)$/.exec(ref) ?? /^refs\/landing\/(\d+)$/.exec(ref) ?? [];
      const key = `${project} ${commit}`;
      if (!number || !commit || runs.get(key)) continue;
      const { target, state } = await gareth.review(project, Number(number));
      const passed = (await gareth.statuses(project, commit))[context]?.state === "success";
      if (target.startsWith("refs/") || state !== "open" || passed) continue;
      const parameters = {
        GARETH_URL: gareth.siteUrl() + gitPath(project),
        GARETH_PROJECT: project,
        GARETH_REVIEW: number,
        GARETH_REVISION: revision ?? "",
        GARETH_TARGET: target,
        GARETH_REF: ref,
        GARETH_COMMIT: commit,
      };
      runs.set(key, { id: randomUUID(), project, job, commit, parameters, starts: 0 });
      poll();
    }
  }

  gareth.addChannel(want);
  let soon: NodeJS.Timeout | undefined;
  // A callback only makes Gareth ask sooner, so it needs no secret and losing one loses nothing.
  gareth.addRoute({
    method: "POST",
    path: "/finished",
    right: "none",
    handle: async () => {
      // The build that calls is still running, so the question waits a moment.
      soon ??= setTimeout(() => ((soon = undefined), poll()), 1000).unref();
      return { status: 202 };
    },
  });
}
