import type { ComponentChildren, VNode } from "preact";
import { useContext } from "preact/hooks";
import { hintParts } from "../../lib/text/hints.ts";
import { commitPath, userPath } from "../../lib/text/paths.ts";
import { printable, short } from "../../lib/text/wording.ts";
import { usePlace } from "../place.ts";
import { SlicesContext } from "./later.tsx";

export function Markdown({ text }: { text: string }): VNode {
  const html = useContext(SlicesContext)!.markdown(usePlace().prose, text);
  return <div class="prose typed" dangerouslySetInnerHTML={{ __html: html }} />;
}

/** Plain text with the project's links. */
export function Linked({ text }: { text: string }): VNode {
  return (
    <span
      class="linked"
      dangerouslySetInnerHTML={{ __html: usePlace().prose.linked(printable(text.replaceAll("\r\n", "\n"))) }}
    />
  );
}

/** The script turns it into an age, so that a page stays right however long it is kept. */
export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={`${at.slice(0, 10)} ${at.slice(11, 16)} UTC`}>
      {at.slice(0, 10)}
    </time>
  );
}

export function Person({ user, name }: { user: string; name?: string }): VNode {
  return (
    <a class="person" href={userPath(user)} title={user}>
      <bdi>{name || user}</bdi>
    </a>
  );
}

export function CommitId({ id }: { id: string }): VNode {
  return (
    <a class="id" href={commitPath(usePlace().name, id)}>
      {short(id)}
    </a>
  );
}

/** A link only if the address is a web page's. */
export function Outside({ url, children }: { url?: string; children: ComponentChildren }): VNode {
  return url && /^https?:\/\//i.test(url) ? (
    <a href={url} rel="nofollow noreferrer">
      {children}
    </a>
  ) : (
    <span>{children}</span>
  );
}

export function Command({ text }: { text: string }): VNode {
  return (
    <div class="command">
      <code>{text}</code>
      <button type="button" class="with-script" data-copy={text}>
        Copy
      </button>
    </div>
  );
}

/** The way out of a refusal. Each command in it stands alone and unchanged, ready to be copied. */
export function Hint({ text }: { text: string }): VNode {
  const startsSentence = (words: string, at: number): boolean => at === 0 && /^(?!git |gareth )[a-z]+[ :,]/.test(words);
  return (
    <div class="stack tight">
      {hintParts(text).map((part, at) =>
        part.isCommand ? (
          <Command text={part.text} />
        ) : (
          <p class={startsSentence(part.text, at) ? "sentence" : undefined}>{part.text}</p>
        ),
      )}
    </div>
  );
}
