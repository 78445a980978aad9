import type { FastifyReply } from "fastify";
import type { ComponentChildren, VNode } from "preact";
import type { Preferences } from "../../../schemas/index.ts";
import { type Place, PlaceContext } from "../../../web/place.ts";
import { ProjectHeader } from "../../../web/parts/project-header.tsx";
import { parsePending } from "../../actions/request-project.ts";
import { type PersonalFile, preferencesOf } from "../../site/personal.ts";
import { Project, projectView, type ReadableProject } from "../../site/project.ts";
import { readReviewSettings } from "../../site/settings.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { gitPath } from "../../text/paths.ts";
import { proseOf } from "../../views/prose.ts";
import type { Exchange } from "../http/route.ts";
import { page } from "../http/render.tsx";
import { Extras } from "../../../web/parts/extras.tsx";
import { watchingOf } from "../../notify/watching.ts";

/** What the route of a page declares that shows a project from its repository and the index. */
export const PROJECT_PAGE = { right: "view", inAnyProcess: true } as const;

/** Whose personal files a request reads. */
export function ownerOf({ host, caller }: Exchange): Parameters<typeof preferencesOf>[0] {
  return host.site && caller.actor ? { accounts: host.site.accounts, user: caller.actor.user } : undefined;
}

export const preferencesFile = (exchange: Exchange): PersonalFile<Preferences> => preferencesOf(ownerOf(exchange));

export async function placeOf(exchange: Exchange, project: ReadableProject): Promise<Place> {
  const { repo } = project;
  const [view, preferences, { links = {}, checks, branches = [] }] = await Promise.all([
    projectView(project),
    preferencesFile(exchange).read(),
    readReviewSettings(repo, repo.refs.read(CONFIG_REF)),
  ]);
  const { caller } = exchange;
  const owner = ownerOf(exchange);
  const extras = (await project.site?.extensions.fill("project", { project: project.name, caller })) ?? [];
  if (project instanceof Project && (await project.isArchived()))
    extras.unshift({ text: "This project is archived, and takes no changes." });
  const sshPort = project.site?.settings.ssh?.port;
  return {
    ...view,
    extras,
    becomes: parsePending(project.name).name,
    hasChecks: [{ checks }, ...branches].some((each) => each.checks?.required?.length),
    mayAdminister: !!project.site && caller.may("administer", project.name),
    watching: owner && (await watchingOf(owner.accounts, owner.user)),
    links,
    preferences,
    prose: proseOf(links, project.name),
    cloneUrl: exchange.origin + gitPath(project.name),
    sshUrl: sshPort
      ? `ssh://git@${/\/\/(\[.*\]|[^:/]*)/.exec(exchange.origin)?.[1]}:${sshPort}${gitPath(project.name)}`
      : undefined,
  };
}

/** With a tab's label, the content comes under the project's header. */
export function inPlace(place: Place, content: ComponentChildren, tab?: string): VNode {
  return (
    <PlaceContext.Provider value={place}>
      {tab && <ProjectHeader tab={tab} />}
      {tab && <Extras items={place.extras} />}
      {content}
    </PlaceContext.Provider>
  );
}

export async function projectPage(
  exchange: Exchange,
  { tab, title = tab }: { tab: string; title?: string },
  content: ComponentChildren,
): Promise<FastifyReply> {
  const place = await placeOf(exchange, await exchange.project());
  return page(exchange, `${title} · ${place.name}`, inPlace(place, content, tab));
}
