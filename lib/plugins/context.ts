import { OPERATOR } from "../access/caller.ts";
import { act } from "../actions/act.ts";
import type { Action } from "../actions/action.ts";
import { propose } from "../actions/propose.ts";
import { reportStatus } from "../actions/report-status.ts";
import { compilePatterns } from "../access/pattern.ts";
import { enqueue } from "../notify/outbox.ts";
import { Refusal } from "../refusal.ts";
import { headerOf } from "../review/review.ts";
import { addressMatcher } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import { readReview } from "../store/reviews.ts";
import { isProposal, isStatusReport } from "../../schemas/index.ts";
import { validated } from "../text/schema-errors.ts";
import type { PluginContext, PluginOptions } from "./interface.ts";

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

export function contextFor(site: Site, name: string, options: Record<string, unknown>): PluginContext {
  const { extensions } = site;
  const actAs = async (user: string, project: string, verbs: (action: Action) => Promise<unknown>): Promise<void> => {
    const caller = await site.user(user);
    if (!caller)
      throw new Refusal(
        "unauthenticated",
        `the plugin ${name} acts as "${user}", who has no account`,
        "gareth user add creates one",
      );
    await act({ project: await site.project(project, caller), caller }, verbs);
  };
  return {
    name,
    options: optionsOf(options),
    siteUrl: () => site.url,
    addSignInSource: (source) => void extensions.sources.set(name, source),
    addGroupType: (type) => void extensions.groupTypes.set(name, type),
    addAcceptGate: (gate) => void extensions.gates.set(name, gate),
    addChannel: (channel) => void extensions.channels.set(name, channel),
    addSender: (sender) => void extensions.senders.set(name, sender),
    enqueue: ({ lane, key, ...payload }) => enqueue(site, [{ kind: name, lane, key, payload }]),
    patterns: compilePatterns,
    addRoute: (route) => void extensions.routes.set(`${route.method} ${name}${route.path}`, route),
    addPageSlot: (slot, fill) => void extensions.slots[slot].push(fill),
    addService: (service) => void extensions.services.push(service),
    publish: (topic, message) => site.bus.publish(topic, message),
    linkOf: (user) => site.identities.of(user).find(({ source }) => source === name),
    profile: (user) => site.accounts.find(user),
    review: async (project, number) => headerOf(await readReview((await site.project(project, OPERATOR)).repo, number)),
    propose: (user, project, review, proposal) =>
      actAs(user, project, (action) => propose(action, review, validated(proposal, isProposal, "invalid-proposal"))),
    reportStatus: (user, project, commit, status) =>
      actAs(user, project, (action) =>
        reportStatus(action, commit, validated(status, isStatusReport, "invalid-request")),
      ),
    addresses: addressMatcher,
    refusal: (code, cause, hint) => new Refusal(code, cause, hint),
  };
}
