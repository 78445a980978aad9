import type { VNode } from "preact";

export interface Tab {
  label: string;
  path: string;
  count?: number;
}

export function Tabs({ name, tabs, current }: { name: string; tabs: Tab[]; current?: string }): VNode {
  return (
    <nav class="tabs" aria-label={name}>
      {tabs.map(({ label, path, count }) => (
        <a href={path} aria-current={label === current ? "page" : undefined}>
          {label} {count !== undefined && <span class="count">{count}</span>}
        </a>
      ))}
    </nav>
  );
}
