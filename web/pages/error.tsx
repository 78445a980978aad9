import type { VNode } from "preact";
import type { Problem } from "../../schemas/index.ts";
import { Field } from "../parts/form.tsx";

export function ErrorPage({ problem, written }: { problem: Problem; written: string[] }): VNode {
  const hint = problem.status === 401 ? "Sign in, and try again." : problem.hint;
  return (
    <div class="narrow stack">
      <h1>{problem.title}</h1>
      <p class="note bad sentence" role="alert">
        {problem.detail}
      </p>
      {hint && <p class="sentence">{hint}</p>}
      {written.map((text) => (
        <Field label="What you wrote">
          <textarea readonly rows={8}>
            {text}
          </textarea>
        </Field>
      ))}
    </div>
  );
}
