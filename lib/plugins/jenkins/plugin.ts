import { randomUUID } from "node:crypto";
import type { Happening, PluginContext, StatusReport } from "../interface.ts";
import { type Build, buildsFor, isOutdated } from "./builds.ts";
import { isAnothers, Jenkins, JenkinsError, JobRefused, type Place } from "./client.ts";

/** One wanted build. It is stored before each step, and until its result is in the record. */
interface Run extends Build, Place {
  id: string;
  job: string;
  /** How often Jenkins has agreed to start it. */
  starts: number;
  /** Since when Jenkins has refused its job at every try, in milliseconds since 1970. */
  refusedSince?: number;
}

type Result = Omit<StatusReport, "context">;

const MOST_STARTS = 3;
/** For how many polling periods a job may be missing, as it is while Jenkins loads its jobs. */
const PATIENCE_POLLS = 40;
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
  const account = options.text("account", gareth.name);
  const context = options.text("context", gareth.name);
  const jobs = jobsOf(options.raw("jobs"));
  const seconds = Number(options.text("pollSeconds", "15"));
  if (!/^https?:\/\//.test(url)) throw new Error("url must start with http:// or https://");
  if (!(seconds > 0)) throw new Error("pollSeconds must be a number above 0");
  const runs = gareth.store<Run>("runs");

  const keyOf = ({ project, commit, together }: Build): string => [project, commit, together].filter(Boolean).join(" ");
  const save = (run: Run, changes: Partial<Run>): void => runs.set(keyOf(run), Object.assign(run, changes));

  /** Once a build is under way, this leaves a result alone that someone else has reported. */
  async function showPending(
    { project, commit, starts, together }: Run,
    description: string,
    link?: string,
  ): Promise<void> {
    const shown = (await gareth.statuses(project, commit))[context];
    if (shown?.state === "pending" ? shown.description === description : starts > 0) return;
    await gareth.reportStatus(account, project, commit, {
      context,
      state: "pending",
      description,
      url: link,
      together,
    });
  }

  /** Takes a run one step further. Resolves to its last status once it has one. */
  async function advance(server: Jenkins, run: Run): Promise<Result | undefined> {
    const build = run.build ? await server.build(run.job, run.build) : undefined;
    if (build) {
      const link = server.buildUrl(run.job, run.build!);
      if (!build.result || build.building) return void (await showPending(run, `Build ${run.build} is running`, link));
      const description = `Build ${run.build}: ${build.result.toLowerCase().replace("_", " ")}`;
      return { state: STATES[build.result] ?? "error", description, url: link };
    }
    const answer = run.item && !run.build ? await server.queueItem(run.item) : undefined;
    const item = answer && !isAnothers(answer, run.id) ? answer : undefined;
    if (item?.cancelled) return { state: "error", description: "Cancelled in the queue of Jenkins" };
    // A 404 alone does not say that Jenkins has lost anything: its proxy answers so too while it restarts.
    const place = item ? { item: run.item, build: item.executable?.number } : await server.find(run.job, run.id);
    if (!place) return start(server, run);
    const isNewBuild = place.build !== undefined && place.build !== run.build;
    if (place.build !== run.build || place.item !== run.item) save(run, { item: place.item, build: place.build });
    return isNewBuild ? advance(server, run) : undefined;
  }

  async function start(server: Jenkins, run: Run): Promise<Result | undefined> {
    if (run.starts >= MOST_STARTS)
      return { state: "error", description: `Jenkins lost the build ${MOST_STARTS} times` };
    // This comes first, so that nothing is built whose result the account may not report.
    if (run.refusedSince === undefined) await showPending(run, "Waiting for Jenkins");
    const item = await server.start(run.job, { ...run.parameters, GARETH_ID: run.id });
    save(run, { starts: run.starts + 1, item, build: undefined });
    return undefined;
  }

  /** Only a lasting refusal of the job ends a run. Any other fault is shown if someone may have to repair it, and rejects. */
  async function afterFailure(run: Run, error: unknown): Promise<Result> {
    const refusedSince = error instanceof JobRefused ? (run.refusedSince ?? Date.now()) : undefined;
    if (refusedSince !== run.refusedSince) save(run, { refusedSince });
    if (!(error instanceof JenkinsError) || error.status >= 500) throw error;
    if (refusedSince && Date.now() - refusedSince > PATIENCE_POLLS * seconds * 1000)
      return { state: "error", description: error.message };
    await showPending(run, `${error.message}; trying again`);
    throw error;
  }

  /** A build that Jenkins will not stop only wastes its time, since no result of it is reported. */
  async function stop(server: Jenkins, run: Run): Promise<void> {
    try {
      const place = await server.find(run.job, run.id);
      if (place) await server.stop(run.job, place);
    } catch (error) {
      if (!(error instanceof JenkinsError) || error.status >= 500) throw error;
      gareth.log.warn("an outdated build could not be stopped", { error });
    }
    // It may have been staged again while Jenkins answered, and this run was then taken to serve that.
    if (!(await isOutdated(gareth, run)))
      return save(run, { id: randomUUID(), starts: 0, item: undefined, build: undefined });
    runs.delete(keyOf(run));
    if (!run.together && run.starts > 0) await showPending(run, "Stopped, since the commit is outdated");
  }

  async function follow(server: Jenkins, run: Run): Promise<void> {
    if (await isOutdated(gareth, run)) return stop(server, run);
    let result: Result | undefined;
    try {
      result = await advance(server, run);
      if (run.refusedSince) save(run, { refusedSince: undefined });
    } catch (error) {
      result = await afterFailure(run, error);
    }
    if (!result) return;
    await gareth.reportStatus(account, run.project, run.commit, { context, together: run.together, ...result });
    runs.delete(keyOf(run));
  }

  /** Whether no result could be recorded any more, since the project is deleted or archived. */
  async function isPointless({ project }: Run, error: unknown): Promise<boolean> {
    if (gareth.isFinal(error) && error.code === "read-only") return true;
    return gareth.ref(project, "HEAD").then(() => false, gareth.isFinal);
  }

  const poll = gareth.addChore(seconds, async (stopped) => {
    const server = new Jenkins(url, credentials, stopped);
    const tend = ([key, run]: [string, Run]): Promise<void> =>
      follow(server, run).catch(async (error: unknown) => {
        if (await isPointless(run, error)) runs.delete(key);
        throw error;
      });
    await gareth.tryEach(runs.entries(), tend, stopped);
  });

  async function want(happening: Happening): Promise<void> {
    const job = jobs.get(happening.project);
    if (!job) return;
    for (const build of await buildsFor(gareth, happening, { account, context })) {
      // One build serves whichever review wanted its commit last.
      runs.set(keyOf(build), { id: randomUUID(), job, starts: 0, ...runs.get(keyOf(build)), ...build });
      poll();
    }
    if (happening.entry.refs.some(({ ref }) => ref.startsWith("refs/landing/"))) poll();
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
      soon ??= setTimeout(() => {
        soon = undefined;
        return poll();
      }, 1000).unref();
      return { status: 202 };
    },
  });
}
