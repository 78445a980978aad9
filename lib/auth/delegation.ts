import type { User } from "../access/caller.ts";
import { limitToScopes } from "../access/scopes.ts";
import type { Site } from "../site/site.ts";

/**
 * The user in whose name a webhook, key or remote acts. One that a token set up stores the token's scopes and is held
 * to them, so that no token can leave behind something stronger than itself. Undefined for a disabled account.
 */
export async function userWithin(site: Site, name: string, scopes: string[] | undefined): Promise<User | undefined> {
  const user = await site.user(name);
  return user && scopes ? limitToScopes(user, await site.visitor(), scopes) : user;
}

/** The caller with only what their token's scopes cover on projects, whichever scope let them into the route. */
export async function withinToken(site: Site, caller: User): Promise<User> {
  return caller.tokenScopes ? limitToScopes(caller, await site.visitor(), caller.tokenScopes) : caller;
}
