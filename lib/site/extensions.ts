import type { IncomingHttpHeaders } from "node:http";
import type { Blocker, GroupSettings, Profile, ReviewHeader } from "../../schemas/index.ts";
import type { Caller } from "../access/caller.ts";
import { log } from "../log.ts";
import { Lru } from "../lru.ts";
import { messageOf, Refusal } from "../refusal.ts";
import type { AnySender, Channel } from "./channels.ts";
import type { Conventions, Protocol, SshCommand } from "./protocols.ts";

/** Someone as an outside source knows them. */
export interface OutsideIdentity {
  /** Never changes, and is never given to someone else. */
  id: string;
  /** The user name that they would like. */
  user: string;
  name?: string;
  /** Only an address that the source has verified. */
  verifiedEmail?: string;
  groups?: string[];
}

/** A way to sign in. It has one of the three methods. */
export interface SignInSource {
  label: string;
  /** The source's user names are the site's own, so it may sign in to an account of the same name. */
  sameNames?: boolean;
  /** Checks the sign-in form. Undefined lets the next source try. */
  password?(user: string, password: string): Promise<OutsideIdentity | undefined>;
  /** Recognises a request. `address` is that of the connection's other end. */
  request?(request: { headers: IncomingHttpHeaders; address: string }): Promise<OutsideIdentity | undefined>;
  /** Sends the browser elsewhere. What `start` returns as `kept` comes back to `finish`. */
  redirect?: {
    /** With `again`, the person is signed in already, and the service should ask once more who they are. */
    start(callback: string, options?: { again: boolean }): Promise<{ url: string; kept: string }>;
    finish(url: URL, kept: string): Promise<OutsideIdentity>;
  };
}

/** Decides whether a user is in the group that `computed: {<type>: <rule>}` describes. */
export type GroupType = (profile: Profile, rule: string) => Promise<boolean>;

/** What landing one review would do. */
export interface GatedLanding {
  /** Its own commits, parents first. */
  commits: string[];
  /** What changes on the target, in all or in any one commit. */
  paths: string[];
  /** The message of the merge or squash commit, where the landing method makes one. */
  message: string | undefined;
}

/** Returns the reasons why a review may not be accepted. */
export type AcceptGate = (project: string, review: ReviewHeader, landing: GatedLanding) => Promise<string[]> | string[];

export interface PluginRoute {
  method: "GET" | "POST";
  /** Below `/plugins/<name>`. */
  path: string;
  /** `administer` is on the site. A route with `none` is open to other sites, and never sees who is signed in. */
  right: "none" | "signed-in" | "administer";
  handle(request: {
    caller: Caller;
    url: URL;
    headers: IncomingHttpHeaders;
    body: Buffer;
  }): Promise<{ status?: number; json?: unknown; redirect?: string }>;
}

export type SlotName = "project" | "review";

/** A line on a page. It is shown as text, whatever it holds. */
export interface SlotItem {
  text: string;
  url?: string;
}

export type Slot = (page: {
  project: string;
  review?: ReviewHeader;
  caller: Caller;
}) => Promise<SlotItem[]> | SlotItem[];

/** The target that a branch of this name asks to be reviewed on, if any. */
export type BranchRule = (project: string, branch: string) => Promise<string | undefined>;

/** Work that runs in the server only. Resolves to the function that stops it. */
export type Service = () => Promise<() => Promise<void> | void>;

const GROUPS_KEPT_MS = 60_000;

/** What plugins have added to a site. Hooks load them too, so they see the same groups and gates as pages do. */
export class Extensions {
  readonly sources = new Map<string, SignInSource>();
  readonly groupTypes = new Map<string, GroupType>();
  readonly gates = new Map<string, AcceptGate>();
  readonly channels = new Map<string, Channel>();
  readonly senders = new Map<string, AnySender>();
  readonly routes = new Map<string, PluginRoute>();
  readonly slots: Record<SlotName, Slot[]> = { project: [], review: [] };
  readonly services: Service[] = [];
  readonly branchRules: BranchRule[] = [];
  readonly protocols: Protocol[] = [];
  readonly sshCommands = new Map<string, SshCommand>();
  readonly conventions: Conventions = {};
  private readonly members = new Lru<{ member: boolean; until: number }>(50_000);

  /** The computed groups that a user is in. If that cannot be told, the request fails rather than guess. */
  async groupsOf(profile: Profile, { groups = {} }: GroupSettings): Promise<string[]> {
    const found: string[] = [];
    for (const [group, { computed = {} }] of Object.entries(groups)) {
      for (const [type, rule] of Object.entries(computed)) {
        const key = [profile.user, type, rule].join("\0");
        let known = this.members.get(key);
        if (!known || known.until < Date.now()) {
          const member = await this.groupTypes
            .get(type)?.(profile, rule)
            .catch((error: unknown) => {
              throw new Refusal(
                "busy",
                `${type} could not tell the groups of ${profile.user}: ${messageOf(error)}`,
                "try again",
              );
            });
          known = this.members.set(key, { member: member ?? false, until: Date.now() + GROUPS_KEPT_MS });
        }
        if (known.member) found.push(group);
      }
    }
    return found;
  }

  /** After a sign-in, which may have brought new groups. */
  forgetGroups(user: string, { groups = {} }: GroupSettings): void {
    const rules = Object.values(groups).flatMap(({ computed = {} }) => Object.entries(computed));
    for (const [type, rule] of rules) this.members.set([user, type, rule].join("\0"), { member: false, until: 0 });
  }

  /** A gate that fails blocks, with its error. */
  async askGates(project: string, review: ReviewHeader, landing: GatedLanding): Promise<Blocker[]> {
    const reasons = [...this.gates].map(async ([name, gate]) => {
      try {
        return await gate(project, review, landing);
      } catch (error) {
        return [`the plugin ${name} failed: ${messageOf(error)}`];
      }
    });
    return (await Promise.all(reasons)).flat().map((message) => ({ code: "rules", message }));
  }

  async targetFor(project: string, branch: string): Promise<string | undefined> {
    return (await Promise.all(this.branchRules.map((rule) => rule(project, branch)))).find(Boolean);
  }

  /** A slot that fails is left out, so that a plugin cannot take a page down. */
  async fill(name: SlotName, page: Parameters<Slot>[0]): Promise<SlotItem[]> {
    const results = await Promise.allSettled(this.slots[name].map(async (slot) => slot(page)));
    for (const result of results)
      if (result.status === "rejected")
        log.warn("a plugin's part of a page is left out", { slot: name, error: result.reason });
    return results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  }
}
