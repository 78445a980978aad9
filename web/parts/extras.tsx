import type { VNode } from "preact";

/** Lines from plugins. A link is followed only if it is a web address or a path on this site. */
export function Extras({ items }: { items: { text: string; url?: string }[] }): VNode {
  return (
    <>
      {items.map(({ text, url }) => (
        <p class="note">{url && /^(https?:\/\/|\/(?![/\\]))/.test(url) ? <a href={url}>{text}</a> : text}</p>
      ))}
    </>
  );
}

export function Verified({ by }: { by?: string }): VNode | null {
  return by ? (
    <span class="badge good" title={`Signed with a key of ${by}`}>
      Verified
    </span>
  ) : null;
}
