import type { VNode } from "preact";
import { projectPath, queryOf } from "../../lib/text/paths.ts";
import { shellWord } from "../../lib/text/wording.ts";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { Form } from "./form.tsx";
import { Tabs } from "./tabs.tsx";
import { Command } from "./text.tsx";
import { WatchProject } from "./watch.tsx";

export function Star({
  project,
  commit,
  starred,
}: {
  project: string;
  commit?: string;
  starred: boolean;
}): VNode | null {
  if (!useViewer().actor) return null;
  return (
    <Form action={`${projectPath(project)}/-/star`} values={{ commit, starred: starred ? "" : "yes" }}>
      <button class="star" aria-pressed={starred} aria-label={`Star ${commit ? "this commit" : project}`}>
        {starred ? "★" : "☆"}
      </button>
    </Form>
  );
}

const CODE_TABS = { Files: "tree", Log: "log", Branches: "branches", Tags: "tags", Compare: "compare" };

export function ProjectHeader({ tab }: { tab: string }): VNode {
  const { name, links, cloneUrl, sshUrl, preferences, defaultBranch, mayAdminister, becomes, hasChecks } = usePlace();
  const { actor, mirror } = useViewer();
  const home = projectPath(name);
  const parts = name.split("/");
  const codeTabs = Object.entries(CODE_TABS).map(([label, page]) => ({ label, path: `${home}/-/${page}` }));
  if (becomes)
    return (
      <div class="project-header">
        <div class="project-name">
          <b>{becomes}</b> <span class="badge warn">Not yet accepted</span>
        </div>
        <Tabs name="Project" tabs={codeTabs} current={tab} />
      </div>
    );
  const tabs = [
    { label: "Reviews", path: home },
    { label: "Queue", path: hasChecks || tab === "Queue" ? `${home}/-/queue` : "" },
    ...codeTabs,
    { label: "Dashboard", path: actor ? `/dashboard${queryOf({ project: name })}` : "" },
    { label: "Settings", path: mayAdminister ? `${home}/-/settings` : "" },
    { label: "Bugs ↗", path: links.tracker ?? "" },
    { label: "Wiki ↗", path: links.wiki ?? "" },
  ];
  return (
    <div class="project-header">
      <div class="project-name">
        {parts
          .slice(0, -1)
          .map((part, at) => [<a href={`${projectPath(parts.slice(0, at + 1).join("/"))}/*`}>{part}</a>, "/"])}
        <a href={home}>
          <b>{parts.at(-1)}</b>
        </a>
        <Star project={name} starred={preferences.projects.includes(name)} />
      </div>
      <Tabs name="Project" tabs={tabs.filter(({ path }) => path)} current={tab} />
      <WatchProject />
      <details class="menu">
        <summary class="button">Clone</summary>
        <div class="popup stack tight">
          <Command text={`git clone ${shellWord(cloneUrl)}`} />
          {sshUrl && <Command text={`git clone ${shellWord(sshUrl)}`} />}
          {!mirror && [
            <small>
              To open a review of your commits, with a <a href="/user/settings/tokens">token</a> as the password
              {sshUrl && [" or with an ", <a href="/user/settings/keys">SSH key</a>]}:
            </small>,
            <Command text={`git push origin ${shellWord(`HEAD:refs/for/${defaultBranch}`)}`} />,
            <small>
              Or <a href={`/user/settings/remotes${queryOf({ project: name })}`}>fork it, or add your own repository</a>
              .
            </small>,
          ]}
          <small>To copy the whole record, with every review:</small>
          <Command text={`git clone --mirror ${shellWord(cloneUrl)}`} />
        </div>
      </details>
    </div>
  );
}
