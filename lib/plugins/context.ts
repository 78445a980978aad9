import { OPERATOR } from "../access/caller.ts";
import { propose } from "../actions/propose.ts";
import { reportStatus } from "../actions/report-status.ts";
import { compilePatterns } from "../access/pattern.ts";
import { loggerFor } from "../log.ts";
import { notifyingContext } from "../notify/context.ts";
import type { Happenings } from "../notify/happenings.ts";
import { Refusal, REFUSALS } from "../refusal.ts";
import { Fetcher } from "../remotes/fetcher.ts";
import { headerOf } from "../review/review.ts";
import { SerialQueue } from "../serial-queue.ts";
import { addressMatcher } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import { readReview } from "../store/reviews.ts";
import { type Commented, isProposal, isStatusReport } from "../../schemas/index.ts";
import { validated } from "../text/schema-errors.ts";
import { periodicTask, tryEach } from "./periodic-task.ts";
import type { PluginContext, PluginOptions } from "./interface.ts";
import { actorFor, repositoriesFor } from "./repositories.ts";
import { storeOf } from "./store.ts";

/** What a server has one of, and shares with its plugins. Other processes have none. */
export interface ServerServices {
  fetcher: Fetcher;
  happenings: Happenings;
}

function optionsOf(values: Record<string, unknown>): PluginOptions {
  const text = (key: string, value: unknown): string => {
    if (typeof value === "string" || typeof value === "number") return String(value);
    throw new Error(value === undefined ? `it needs the key "${key}"` : `${key} must be text`);
  };
  return {
    text: (key, fallback) => text(key, values[key] ?? fallback),
    list: (key) => [values[key] ?? []].flat().map((value) => text(key, value)),
    flag: (key, fallback = false) => {
      const word = String(values[key] ?? fallback);
      if (!/^(true|yes|on|false|no|off)$/i.test(word)) throw new Error(`${key} must be true or false`);
      return /^(true|yes|on)$/i.test(word);
    },
    raw: (key) => values[key],
  };
}

export function contextFor(
  site: Site,
  name: string,
  options: Record<string, unknown>,
  services?: ServerServices,
): PluginContext {
  const { extensions } = site;
  const actAs = actorFor(site, name);
  return {
    ...repositoriesFor(site, name, services?.fetcher ?? new Fetcher(site)),
    ...notifyingContext(site, name, services?.happenings),
    name,
    options: optionsOf(options),
    siteUrl: () => site.url,
    addSignInSource: (source) => void extensions.sources.set(name, source),
    addGroupType: (type) => void extensions.groupTypes.set(name, type),
    addAcceptGate: (gate) => void extensions.gates.set(name, gate),
    patterns: compilePatterns,
    addRoute: (route) => void extensions.routes.set(`${route.method} ${name}${route.path}`, route),
    addProtocol: (protocol) => void extensions.protocols.push(protocol),
    addSshCommand: (command, run) => void extensions.sshCommands.set(command, run),
    followConventions: (conventions) => void Object.assign(extensions.conventions, conventions),
    addPageSlot: (slot, fill) => void extensions.slots[slot].push(fill),
    addService: (service) => void extensions.services.push(service),
    addChore: (seconds, work) => {
      const { service, wake } = periodicTask(name, seconds, work);
      extensions.services.push(service);
      return wake;
    },
    tryEach,
    newQueue: () => new SerialQueue(),
    log: loggerFor({ plugin: name }),
    addBranchRule: (rule) => void extensions.branchRules.push(rule),
    store: (shelf) => storeOf(site, name, shelf),
    isFinal: (error): error is Refusal => error instanceof Refusal && REFUSALS[error.code] < 429,
    publish: (topic, message) => site.bus.publish(topic, message),
    linkOf: (user) => site.identities.of(user).find(({ source }) => source === name),
    links: (user) =>
      user === undefined
        ? site.identities.through(name)
        : site.identities.of(user).filter(({ source }) => source === name),
    renameLink: (id, newId) => site.identities.rename(name, id, newId),
    profile: (user) => site.accounts.find(user),
    review: async (project, number) => headerOf(await readReview((await site.project(project, OPERATOR)).repo, number)),
    commentFrom: async (project, number, proposal) => {
      const { events } = await readReview((await site.project(project, OPERATOR)).repo, number);
      const event = events.find((each) => each.type === "commented" && each.proposal === proposal);
      return (event as Commented | undefined)?.id;
    },
    propose: async (user, project, review, proposal) =>
      void (await actAs(user, project, (action) =>
        propose(action, review, validated(proposal, isProposal, "invalid-proposal")),
      )),
    reportStatus: async (user, project, commit, status) =>
      void (await actAs(user, project, (action) =>
        reportStatus(action, commit, validated(status, isStatusReport, "invalid-request")),
      )),
    addresses: addressMatcher,
    refusal: (code, cause, hint) => new Refusal(code, cause, hint),
  };
}
