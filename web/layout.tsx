import type { ComponentChildren, VNode } from "preact";

export function Layout({ site, title, children }: { site: string; title: string; children: ComponentChildren }): VNode {
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${title} · ${site}`}</title>
        <link rel="stylesheet" href="/assets/style.css" />
      </head>
      <body>
        <header>
          <a href="/">{site}</a>
        </header>
        <main>{children}</main>
      </body>
    </html>
  );
}
