const PATIENCE_MS = 20_000;
/** How far back a build is looked for when its queue item is gone. */
const RECENT_BUILDS = 200;
const PARAMETERS = "actions[parameters[name,value]]";

interface Parametrised {
  actions?: ({ parameters?: { name: string; value: unknown }[] } | null)[];
}

/** Where a request for a build has got to. */
export interface Place {
  item?: number;
  build?: number;
}

/** Jenkins, or a proxy before it, gave another answer than the one asked for. */
export class JenkinsError extends Error {
  constructor(
    readonly status: number,
    what: string,
  ) {
    super(`Jenkins answered ${status} to ${what}`);
  }
}

/** Jenkins had just shown its queue, and then would not have this job. */
export class JobRefused extends JenkinsError {}

function failureFor(job: string, status: number): JenkinsError {
  const isPassing = status >= 500 || status === 408 || status === 429;
  return new (isPassing ? JenkinsError : JobRefused)(status, `starting the job ${job}`);
}

/** A job in folders is written `folder/job`. */
const jobPath = (job: string): string =>
  job
    .split("/")
    .map((part) => `/job/${encodeURIComponent(part)}`)
    .join("");

/** Jenkins's remote access API. Addresses in its answers are never followed, so the token goes to one host only. */
export class Jenkins {
  constructor(
    private readonly url: string,
    private readonly credentials: string,
    private readonly stopped: AbortSignal,
  ) {}

  buildUrl(job: string, build: number): string {
    return `${this.url}${jobPath(job)}/${build}/`;
  }

  /** Resolves to the number of the queue item, if Jenkins names one. */
  async start(job: string, parameters: Record<string, string>): Promise<number | undefined> {
    const answer = await this.post(`${jobPath(job)}/buildWithParameters`, parameters);
    const item = /\/queue\/item\/(\d+)/.exec(answer.headers.get("location") ?? "")?.[1];
    if (!item && !answer.ok) throw failureFor(job, answer.status);
    return item ? Number(item) : undefined;
  }

  /** Takes a request out of the queue, or aborts its build. Some versions answer 404 when they have done so. */
  async stop(job: string, { item, build }: Place): Promise<void> {
    const { status } = await this.post(build ? `${jobPath(job)}/${build}/stop` : `/queue/cancelItem?id=${item}`);
    if (status >= 400 && status !== 404) throw new JenkinsError(status, `stopping a build of ${job}`);
  }

  /** Undefined once Jenkins has forgotten it, five minutes after it left the queue. */
  queueItem(
    item: number,
  ): Promise<({ cancelled?: boolean; executable?: { number: number } | null } & Parametrised) | undefined> {
    return this.read(`/queue/item/${item}/api/json`);
  }

  build(job: string, build: number): Promise<{ building: boolean; result: string | null } | undefined> {
    return this.read(`${jobPath(job)}/${build}/api/json?tree=building,result`);
  }

  /**
   * Finds a request by its parameter GARETH_ID. The queue comes first, since a request moves from there to the builds.
   * Every Jenkins has a queue, so this rejects where something else answers in its place.
   */
  async find(job: string, id: string): Promise<Place | undefined> {
    const queue = await this.read<{ items: (Parametrised & { id: number })[] }>(
      `/queue/api/json?tree=items[id,${PARAMETERS}]`,
    );
    if (!queue) throw new JenkinsError(404, "/queue/api/json");
    const item = queue.items.find((each) => isFor(each, id));
    if (item) return { item: item.id };
    const tree = `allBuilds[number,${PARAMETERS}]{0,${RECENT_BUILDS}}`;
    const found = await this.read<{ allBuilds: (Parametrised & { number: number })[] }>(
      `${jobPath(job)}/api/json?tree=${encodeURIComponent(tree)}`,
    );
    if (!found) throw failureFor(job, 404);
    const build = found.allBuilds.find((each) => isFor(each, id));
    return build && { build: build.number };
  }

  private async post(path: string, fields: Record<string, string> = {}): Promise<Response> {
    const issued = await this.send("/crumbIssuer/api/json");
    const headers: Record<string, string> = {};
    if (issued.ok) {
      const { crumb, crumbRequestField } = (await issued.json()) as { crumb: string; crumbRequestField: string };
      headers[crumbRequestField] = crumb;
      // A crumb is good only in the session that it was issued to.
      headers.cookie = issued.headers
        .getSetCookie()
        .map((cookie) => cookie.split(";")[0])
        .join("; ");
    }
    return this.send(path, headers, new URLSearchParams(fields));
  }

  private async read<T>(path: string): Promise<T | undefined> {
    const answer = await this.send(path);
    if (answer.status === 404) return undefined;
    if (!answer.ok) throw new JenkinsError(answer.status, path.split("?")[0]!);
    return (await answer.json()) as T;
  }

  private send(path: string, headers: Record<string, string> = {}, body?: URLSearchParams): Promise<Response> {
    return fetch(this.url + path, {
      method: body ? "POST" : "GET",
      headers: { ...headers, authorization: `Basic ${Buffer.from(this.credentials).toString("base64")}` },
      body,
      redirect: "manual",
      signal: AbortSignal.any([this.stopped, AbortSignal.timeout(PATIENCE_MS)]),
    });
  }
}

const idOf = ({ actions = [] }: Parametrised): unknown =>
  actions.flatMap((action) => action?.parameters ?? []).find(({ name }) => name === "GARETH_ID")?.value;

const isFor = (thing: Parametrised, id: string): boolean => idOf(thing) === id;

/** Item numbers can be given out again after Jenkins restarts. */
export const isAnothers = (thing: Parametrised, id: string): boolean => (idOf(thing) ?? id) !== id;
