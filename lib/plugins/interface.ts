import type { Profile, Proposal, ReviewHeader, StatusReport } from "../../schemas/index.ts";
import type { RefusalCode } from "../refusal.ts";
import type * as Points from "../site/extensions.ts";
import type { Link } from "../site/identities.ts";

export type * from "../site/extensions.ts";

/** A plugin's entry in site.yaml. Each getter refuses a value of the wrong kind, naming the plugin and the key. */
export interface PluginOptions {
  text(key: string, fallback?: string): string;
  /** Empty when the key is absent. A single value counts as a list of one. */
  list(key: string): string[];
  flag(key: string, fallback?: boolean): boolean;
  /** As written, for values with more structure. */
  raw(key: string): unknown;
}

/** All that a plugin may rely on. The bundled plugins use nothing else. */
export interface PluginContext {
  /** Its key in site.yaml. It also names its sign-in source, group type, channel and routes. */
  name: string;
  options: PluginOptions;
  siteUrl(): string;

  addSignInSource(source: Points.SignInSource): void;
  addGroupType(type: Points.GroupType): void;
  addAcceptGate(gate: Points.AcceptGate): void;
  addChannel(channel: Points.Channel): void;
  addSender(sender: Points.Sender): void;
  addRoute(route: Points.PluginRoute): void;
  addPageSlot(name: Points.SlotName, slot: Points.Slot): void;
  addService(service: Points.Service): void;
  /**
   * Stores a message for this plugin's sender. Those of one lane are sent in order, and a key is stored once. With
   * `about`, it is dropped unless that user (default: a visitor) may view the project at the time of sending.
   */
  enqueue(job: { lane: string; key: string; message: object; about?: { project: string; user?: string } }): void;
  /** A test of names against globs and regular expressions, as in access.yaml. */
  patterns(patterns: string[]): (name: string) => boolean;
  /** Tells the bus, without waiting. The words of a topic are separated by dots. */
  publish(topic: string, message: object): void;

  /** A user's tie to this plugin's sign-in source. */
  linkOf(user: string): Link | undefined;
  profile(user: string): Promise<Profile | undefined>;
  review(project: string, number: number): Promise<ReviewHeader>;
  /** These act in a user's name, with that user's rights. */
  propose(user: string, project: string, review: number, proposal: Proposal): Promise<void>;
  reportStatus(user: string, project: string, commit: string, status: StatusReport): Promise<void>;

  /** A test of whether an address is among these addresses and ranges. */
  addresses(ranges: string[]): (address: string) => boolean;
  /** An error to throw, which reaches the person with its hint. */
  refusal(code: RefusalCode, cause: string, hint?: string): Error;
}

/** A plugin module's default export. It runs in every process that opens the site, hooks included, so it only registers. */
export type Plugin = (context: PluginContext) => void | Promise<void>;
