import type { VNode } from "preact";

const USUAL = ["repo", "read:repository", "repo:status"];

/** `scopes` has each scope's name with the words that explain it. */
export function ScopeChoice({ scopes }: { scopes: [scope: string, words: string][] }): VNode {
  const ticks = (usual: boolean): VNode[] =>
    scopes
      .filter(([scope]) => USUAL.includes(scope) === usual)
      .map(([scope, words]) => (
        <label>
          <input type="checkbox" name="scopes" value={scope} checked={scope === "repo"} /> {words}{" "}
          <code class="muted">{scope}</code>
        </label>
      ));
  return (
    <fieldset class="ticks">
      <legend>It can</legend>
      {ticks(true)}
      <details>
        <summary class="quiet">More scopes</summary>
        <div class="ticks">{ticks(false)}</div>
      </details>
    </fieldset>
  );
}
