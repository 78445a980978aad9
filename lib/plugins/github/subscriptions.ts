import { type Hub, ignoring } from "./hub.ts";

const SECONDS = 60;

/** Puts a webhook on each of a user's remotes on GitHub, with their own token. Returns the function that looks again. */
export function addSubscriptions(hub: Hub): () => void {
  const { gareth } = hub;
  /** The remotes of each user that were last looked at with this token. */
  const users = gareth.store<{ token?: string; done: string[] }>("subscribers");
  const { hostname } = new URL(hub.webUrl);

  function repositoryAt(address: string): { owner: string; repo: string } | undefined {
    const [, host, owner, repo] =
      /^(?:\w+:\/\/)?(?:[\w.-]+@)?([^/:]+)(?::\d+\/|[:/])([\w-]+)\/([\w.-]+?)(?:\.git)?\/?$/.exec(address) ?? [];
    return host?.toLowerCase() === hostname ? { owner: owner!, repo: repo! } : undefined;
  }

  const wake = gareth.addChore(SECONDS, async (stopped) => {
    for (const [user, known] of users.entries()) {
      const link = gareth.linkOf(user);
      const token = link && hub.tokens.get(link.id);
      if (!token) continue;
      const done = known.token === token ? known.done : [];
      for (const { id, url, webhook } of gareth.remotes(user).filter((remote) => !done.includes(remote.id))) {
        stopped.throwIfAborted();
        const where = repositoryAt(url);
        // Without the right, the remote's timer still fetches it.
        if (where)
          await hub
            .ensureHook(await hub.client(token), where, { ...webhook, events: ["push"] })
            .catch(ignoring(401, 403, 404, 422));
        done.push(id);
        users.set(user, { token, done });
      }
    }
  });
  gareth.onRemoteAdded((user) => {
    if (!users.get(user)) users.set(user, { done: [] });
    wake();
  });
  return wake;
}
