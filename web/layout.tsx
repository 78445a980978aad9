import type { ComponentChildren, VNode } from "preact";
import { feedOfPage, userPath } from "../lib/text/paths.ts";
import { Form } from "./parts/form.tsx";
import { useViewer } from "./viewer.ts";

function Account(): VNode {
  const { actor, mirror, path, may } = useViewer();
  if (mirror) return <span class="badge">Read-only mirror</span>;
  if (!actor)
    return <a href={path.startsWith("/sign-in") ? path : `/sign-in?next=${encodeURIComponent(path)}`}>Sign in</a>;
  return (
    <details class="menu">
      <summary>{actor.user}</summary>
      <div class="popup links">
        <a href={userPath(actor.user)}>Profile</a>
        <a href="/user/settings">Settings</a>
        {may.administer && <a href="/admin/users">Administration</a>}
        <Form action="/sign-out">
          <button class="link">Sign out</button>
        </Form>
      </div>
    </details>
  );
}

export function Layout({
  title,
  notice,
  children,
}: {
  title: string;
  notice?: string;
  children: ComponentChildren;
}): VNode {
  const { site, actor, assets, path, unread } = useViewer();
  const feed = feedOfPage(path);
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="color-scheme" content="light dark" />
        <title>{`${title} · ${site}`}</title>
        <link rel="icon" href={`/assets/icon.svg?v=${assets}`} />
        <link rel="stylesheet" href={`/assets/style.css?v=${assets}`} />
        {feed && <link rel="alternate" type="application/atom+xml" title={title} href={feed} />}
        <script type="module" src={`/assets/script.js?v=${assets}`} />
      </head>
      <body>
        <a class="skip" href="#main">
          Skip to the content
        </a>
        <header class="top">
          <a class="brand" href="/">
            <img src={`/assets/icon.svg?v=${assets}`} alt="" width="22" height="22" />
            {site}
          </a>
          <nav aria-label="Site">
            {actor && <a href="/dashboard">Dashboard</a>}
            {actor && (
              <a href="/inbox">
                Inbox
                {unread > 0 && (
                  <>
                    {" "}
                    <span class="count unread">
                      {unread}
                      <span class="unseen"> unread</span>
                    </span>
                  </>
                )}
              </a>
            )}
            <a href="/projects">Projects</a>
          </nav>
          {!path.startsWith("/search") && (
            <form class="search" action="/search" role="search">
              <input name="q" type="search" aria-label="Search" placeholder="Search" autocomplete="off" />
            </form>
          )}
          <Account />
        </header>
        <main id="main">
          <div id="notice" role="status">
            {notice && <p class="note good">{notice}</p>}
          </div>
          {children}
        </main>
      </body>
    </html>
  );
}
