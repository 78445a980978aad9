import type { VNode } from "preact";
import type { InboxItem } from "../../schemas/index.ts";
import { Form } from "../parts/form.tsx";
import { Tabs } from "../parts/tabs.tsx";
import { Time } from "../parts/text.tsx";
import { useViewer } from "../viewer.ts";

function Row({ project, review, title, state, summary, reason, unread, at }: InboxItem): VNode {
  return (
    <li class="row">
      <div class="grow">
        <Form action="/inbox" values={{ project, review: String(review), open: "yes" }}>
          <button class="link">{unread ? <b>{title}</b> : title}</button>
        </Form>
        <small class="muted">
          {review > 0 && `${project} #${review} · ${state} · `}
          {summary} · <Time at={at} />
        </small>
      </div>
      <span class={reason === "mentioned" || reason === "reviewer" ? "badge info" : "badge"}>
        {reason === "review" ? "watching" : reason}
      </span>
      <Form action="/inbox" values={{ project, review: String(review), unread: unread ? "" : "yes" }}>
        <button aria-label={`Mark as ${unread ? "read" : "unread"}: ${title}`}>
          Mark as {unread ? "read" : "unread"}
        </button>
      </Form>
    </li>
  );
}

export function InboxPage({ items, all, next }: { items: InboxItem[]; all: boolean; next?: string }): VNode {
  const { unread } = useViewer();
  const tabs = [
    { label: "Unread", path: "/inbox", count: unread },
    { label: "All", path: "/inbox?all=yes" },
  ];
  return (
    <div class="medium stack">
      <div class="row">
        <h1 class="grow">Inbox</h1>
        {unread > 0 && (
          <Form action="/inbox">
            <button>Mark all as read</button>
          </Form>
        )}
        <a class="button" href="/user/settings/notifications">
          What you watch
        </a>
      </div>
      <Tabs name="Inbox" tabs={tabs} current={all ? "All" : "Unread"} />
      <section class="card">
        {items.length === 0 && (
          <p class="empty">
            {all ? "Nothing yet. Watch a project to hear of its reviews." : "You have read everything."}
          </p>
        )}
        <ul class="list">
          {items.map((item) => (
            <Row {...item} />
          ))}
        </ul>
      </section>
      {next && <a href={next}>Older</a>}
    </div>
  );
}
