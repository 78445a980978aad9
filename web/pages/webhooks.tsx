import type { VNode } from "preact";
import type { Attempt, Holder, Webhook } from "../../lib/notify/webhooks.ts";
import { Ask, type Input, Items, ShownOnce } from "../parts/manage.tsx";

const EVENTS = { review: "Reviews", push: "Branches and tags", status: "Statuses from CI" };

const ABOUT = {
  project: "It is called for what happens in this project.",
  group: "It is called for the projects that both the group and you may view.",
  user: "It is called for what you do, and for what you would be told of.",
};

const detailOf = ({ events, projects = [], creator }: Webhook): string =>
  [events?.join(", ") ?? "every event", projects.length > 0 && `in ${projects.join(", ")}`, `added by ${creator}`]
    .filter(Boolean)
    .join(" · ");

export function WebhookList(props: {
  holder: Holder;
  path: string;
  hooks: Webhook[];
  secret?: string;
  groups: string[];
}): VNode {
  const { holder, path, hooks, secret, groups } = props;
  const kind = holder.split(":")[0] as keyof typeof ABOUT;
  const inputs: Input[] = [
    { name: "url", label: "Address", type: "url" },
    {
      name: "secret",
      label: "Secret",
      optional: true,
      help: "It signs each call. Leave it empty to get a random one.",
      autocomplete: "off",
    },
    ...Object.entries(EVENTS).map(([value, label]): Input => ({
      name: "events",
      type: "checkbox",
      value,
      label,
      checked: true,
    })),
  ];
  if (kind !== "project")
    inputs.push({
      name: "projects",
      label: "Only these projects",
      type: "lines",
      optional: true,
      help: "A name or glob on each line.",
    });
  const items = hooks.map((hook) => ({
    text: hook.url,
    link: `${path}/${hook.id}`,
    detail: detailOf(hook),
    buttons: [{ label: "Delete", action: `${path}/${hook.id}/delete` }],
  }));
  return (
    <>
      {secret && <ShownOnce label="The new webhook's secret" secret={secret} />}
      <Items title="Webhooks" items={items} />
      <Ask action={path} title="Add a webhook" about={ABOUT[kind]} label="Add" inputs={inputs} />
      {groups.length > 0 && (
        <Items
          title="Webhooks of your groups"
          items={groups.map((name) => ({ text: name, link: `/groups/${encodeURIComponent(name)}/hooks` }))}
        />
      )}
    </>
  );
}

export function WebhookLog({ path, hook, log }: { path: string; hook: Webhook; log: Attempt[] }): VNode {
  const items = log.map(({ event, project, outcome, status, at, attempt, detail, delivery }) => ({
    text: `${event}${project ? ` in ${project}` : ""}: ${outcome}${status ? ` (${status})` : ""}`,
    detail: [`${at.slice(0, 19).replace("T", " ")} UTC`, `attempt ${attempt}`, detail].filter(Boolean).join(" · "),
    buttons: [{ label: "Deliver again", action: `${path}/${hook.id}/redeliver`, values: { delivery } }],
  }));
  return (
    <>
      <Ask action={`${path}/${hook.id}/ping`} title={hook.url} about={detailOf(hook)} label="Send a ping" />
      <Items title="Deliveries" items={items} none="None yet." />
    </>
  );
}
