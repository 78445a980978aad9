import type { VNode } from "preact";
import { projectPath, reviewPath, userPath } from "../../lib/text/paths.ts";
import type { Watching } from "../../schemas/index.ts";
import { Ask, type Button, type Input, Items } from "../parts/manage.tsx";

export function NotificationSettings({ projects, reviews, people, mail, own }: Watching): VNode {
  const remove = (action: string): Button[] => [{ label: "Remove", action, values: { level: "not-watching" } }];
  const inputs: Input[] = [
    { name: "mail", type: "checkbox", label: "Send me mail", help: "The inbox is filled either way.", checked: mail },
    {
      name: "own",
      type: "checkbox",
      label: "Also for what I do myself",
      help: "Threads are then whole.",
      checked: own,
    },
  ];
  return (
    <>
      <Ask action="/user/settings/notifications" title="Mail" label="Save" inputs={inputs} />
      <Items
        title="Projects"
        none="None. You hear of the reviews that you take part in, and when you are mentioned."
        items={projects.map(({ project, level, paths = [], branches = [] }) => ({
          text: project,
          link: projectPath(project),
          buttons: remove(`${projectPath(project)}/-/watch`),
          detail: [level, paths.join(", "), branches.length > 0 && `on ${branches.join(", ")}`]
            .filter(Boolean)
            .join(" · "),
        }))}
      />
      <Items
        title="Single reviews"
        items={reviews.map(({ project, review, level }) => ({
          text: `${project} #${review}`,
          link: reviewPath(project, review),
          detail: level,
          buttons: remove(`${reviewPath(project, review)}/watch`),
        }))}
      />
      <Items
        title="People you follow"
        items={people.map((user) => ({
          text: user,
          link: userPath(user),
          buttons: remove(`${userPath(user)}/follow`),
        }))}
      />
    </>
  );
}

export function Unsubscribed({ words, settingsPath }: { words: string; settingsPath: string }): VNode {
  return (
    <p>
      Done: {words}. You can change it under <a href={settingsPath}>Notifications</a>.
    </p>
  );
}
