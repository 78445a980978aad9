import { type GitHubClient, ignoring } from "./client.ts";

const SECONDS = 60;

/** The remotes of a user that were last looked at with this token. */
interface Subscriber {
  token?: string;
  done: string[];
}

/** Puts a webhook on each of a user's remotes on GitHub, with their own token. Returns the function that looks again. */
export function addSubscriptions(github: GitHubClient): () => void {
  const { gareth } = github;
  const users = gareth.store<Subscriber>("subscribers");
  const { hostname } = new URL(github.webUrl);

  function repositoryAt(address: string): { owner: string; repo: string } | undefined {
    const [, host, owner, repo] =
      /^(?:\w+:\/\/)?(?:[\w.-]+@)?([^/:]+)(?::\d+\/|[:/])([\w-]+)\/([\w.-]+?)(?:\.git)?\/?$/.exec(address) ?? [];
    return host?.toLowerCase() === hostname ? { owner: owner!, repo: repo! } : undefined;
  }

  async function subscribe(user: string, known: Subscriber, stopped: AbortSignal): Promise<void> {
    const holder = gareth.linkOf(user)?.id;
    const token = holder && github.tokens.peek(holder);
    if (!token) return;
    const done = known.token === token ? known.done : [];
    const remotes = gareth.remotes(user).filter(({ id }) => !done.includes(id));
    const addHook = async ({ id, url, webhook }: (typeof remotes)[number]): Promise<void> => {
      const where = repositoryAt(url);
      // Without the right, the remote's timer still fetches it.
      if (where)
        await github
          .ensureHook(await github.client(holder), where, { ...webhook, events: ["push"] })
          .catch(ignoring(401, 403, 404, 422));
      done.push(id);
      users.set(user, { token: github.tokens.peek(holder), done });
    };
    await gareth.tryEach(remotes, addHook, stopped);
  }

  const wake = gareth.addChore(SECONDS, (stopped) =>
    gareth.tryEach(users.entries(), ([user, known]) => subscribe(user, known, stopped), stopped),
  );
  gareth.onRemoteAdded((user) => {
    if (!users.get(user)) users.set(user, { done: [] });
    wake();
  });
  return wake;
}
