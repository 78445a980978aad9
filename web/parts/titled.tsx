import type { ComponentChildren, VNode } from "preact";

interface TitledProps {
  title: string;
  width?: "narrow" | "medium";
  /** Only for screen readers, where the tabs above say it already. */
  unseen?: boolean;
  children: ComponentChildren;
}

/** The body of a page that is one column under one heading. */
export function Titled({ title, width = "medium", unseen, children }: TitledProps): VNode {
  return (
    <div class={`${width} stack`}>
      <h1 class={unseen ? "unseen" : undefined}>{title}</h1>
      {children}
    </div>
  );
}
