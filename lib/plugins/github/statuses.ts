import type { PluginStore } from "../interface.ts";
import { type GitHubClient, ignoring } from "./client.ts";
import { requireAsPrivate } from "./mirror.ts";

const RETRY_SECONDS = 60;

/** A commit whose statuses GitHub lacks: those from `since` on. */
interface Wanted {
  project: string;
  commit: string;
  since: string;
}

/** Copies statuses to the mirrors. They need the token and pushes do not, so they wait apart from the journal. */
export class Statuses {
  private readonly wanted: PluginStore<Wanted>;
  readonly wake: () => void;

  constructor(private readonly github: GitHubClient) {
    const { gareth } = github;
    this.wanted = gareth.store("statuses");
    this.wake = gareth.addChore(RETRY_SECONDS, async (stopped) => {
      const projects = new Set(this.wanted.entries().map(([, { project }]) => project));
      await gareth.tryEach(projects, (project) => this.send(project, stopped), stopped);
    });
  }

  async copy(project: string, commits: string[], since = ""): Promise<void> {
    for (const commit of commits) {
      const statuses = await this.github.gareth.statuses(project, commit);
      if (Object.keys(statuses).length === 0) continue;
      // With the time in the key, a status that comes while its commit is being sent is not lost.
      this.wanted.set(`${project} ${commit} ${since}`, { project, commit, since });
      this.wake();
    }
  }

  private async send(project: string, stopped: AbortSignal): Promise<void> {
    const waiting = this.wanted.entries().filter(([, each]) => each.project === project);
    const isMirrored = this.github.mirror(project) !== undefined;
    for (const [key, wanted] of waiting) {
      stopped.throwIfAborted();
      if (isMirrored) await this.sendOne(wanted).catch(this.github.skip);
      this.wanted.delete(key);
    }
  }

  private async sendOne({ project, commit, since }: Wanted): Promise<void> {
    const statuses = Object.entries(await this.github.gareth.statuses(project, commit)).filter(
      ([, { at }]) => at >= since,
    );
    if (statuses.length === 0) return;
    await requireAsPrivate(this.github, project);
    const client = await this.github.client();
    for (const [context, { state, url, description }] of statuses) {
      const status = {
        context: context.slice(0, 255),
        state,
        target_url: url,
        description: description?.slice(0, 140),
      };
      // GitHub answers 422 for a commit that it does not have, such as one that is only in a review here.
      await client
        .request("POST /repos/{owner}/{repo}/statuses/{sha}", { ...this.github.where(project), sha: commit, ...status })
        .catch(ignoring(422));
    }
  }
}
