import type { VNode } from "preact";
import type { Problem } from "../../schemas/index.ts";
import { Field } from "../parts/form.tsx";
import { Hint } from "../parts/text.tsx";

const TITLES: Record<number, string> = {
  400: "That did not work",
  401: "Not signed in",
  403: "Not allowed",
  404: "Not found",
  409: "That did not work",
};

/** A message that starts with a quotation or a file's name keeps its spelling. */
const caseOf = (text: string): string => (/^[a-z]+ /.test(text) ? "sentence" : "");

/** `back` is the page that held the form, if a form was refused. */
export function ErrorPage({ problem, written, back }: { problem: Problem; written: string[]; back?: string }): VNode {
  const hint = problem.status === 401 ? "Sign in, and try again." : problem.hint;
  return (
    <div class="narrow stack">
      <h1>{TITLES[problem.status] ?? problem.title}</h1>
      <p class={`note bad ${caseOf(problem.detail)}`} role="alert">
        {problem.detail}
      </p>
      {hint && <Hint text={hint} />}
      {written.map((text) => (
        <Field label="What you wrote">
          <textarea readonly rows={8}>
            {text}
          </textarea>
        </Field>
      ))}
      {back && (
        <div>
          <a class="button" href={back} data-back>
            Back to the form
          </a>
        </div>
      )}
    </div>
  );
}
