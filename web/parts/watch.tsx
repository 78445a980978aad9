import type { VNode } from "preact";
import { projectPath, reviewPath, userPath } from "../../lib/text/paths.ts";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { Field, Form } from "./form.tsx";

const LEVELS = {
  "not-watching": ["Not watching", "Only reviews that you take part in"],
  digest: ["Digest", "Everything, gathered in one mail"],
  watching: ["Watching", "Every patch, comment and push"],
  ignoring: ["Ignoring", "Nothing, even as a reviewer"],
};

export function WatchProject(): VNode | null {
  const { name, watching } = usePlace();
  if (!useViewer().actor || !watching) return null;
  const {
    level = "not-watching",
    paths = [],
    branches = [],
  } = watching.projects.find(({ project }) => project === name) ?? {};
  return (
    <details class="menu">
      <summary class="button">{level === "not-watching" ? "Watch" : LEVELS[level][0]}</summary>
      <Form action={`${projectPath(name)}/-/watch`} class="popup stack tight">
        {Object.entries(LEVELS).map(([value, [label, help]]) => (
          <label class="row">
            <input type="radio" name="level" value={value} checked={value === level} /> {label}{" "}
            <small class="muted">{help}</small>
          </label>
        ))}
        <Field label="Only these paths" help="A glob on each line, such as lib/**">
          <textarea name="paths" rows={2} spellcheck={false}>
            {paths.join("\n")}
          </textarea>
        </Field>
        <Field label="Only these branches">
          <textarea name="branches" rows={2} spellcheck={false}>
            {branches.join("\n")}
          </textarea>
        </Field>
        <div>
          <button class="primary">Set watch</button>
        </div>
      </Form>
    </details>
  );
}

export function WatchReview({ number }: { number: number }): VNode | null {
  const { name, watching } = usePlace();
  if (!useViewer().actor || !watching) return null;
  const level = watching.reviews.find(({ project, review }) => project === name && review === number)?.level;
  const choices = level ? { "not-watching": `Stop ${level}` } : { watching: "Watch", ignoring: "Ignore" };
  return (
    <section class="card" aria-label="Notifications">
      <header>
        <h2 class="grow">Notifications</h2>
        {Object.entries(choices).map(([value, label]) => (
          <Form action={`${reviewPath(name, number)}/watch`} values={{ level: value }}>
            <button class="link" aria-label={`${label} this review`}>
              {label}
            </button>
          </Form>
        ))}
      </header>
    </section>
  );
}

export function Follow({ user, follows }: { user: string; follows: boolean }): VNode {
  return (
    <Form action={`${userPath(user)}/follow`} values={{ follow: follows ? "" : "yes" }}>
      <button>{follows ? "Stop following" : "Follow"}</button>
    </Form>
  );
}
