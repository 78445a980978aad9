import type { VNode } from "preact";

interface PagerProps {
  page: number;
  pages: number;
  /** What the pages hold, in the plural. */
  of: string;
  href: (page: number) => string;
}

export function Pager({ page, pages, of, href }: PagerProps): VNode | null {
  const link = (to: number, label: string, rel: string): VNode => (
    <a class="button" rel={rel} href={href(to)}>
      {label} {of}
    </a>
  );
  if (pages <= 1) return null;
  return (
    <div class="row">
      {page > 1 && link(page - 1, "Previous", "prev")}
      <span class="muted">
        Page {page} of {pages}
      </span>
      {page < pages && link(page + 1, "Next", "next")}
    </div>
  );
}
