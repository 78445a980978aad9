import type { ComponentChildren, VNode } from "preact";
import { Form, type Values } from "../parts/form.tsx";
import { useReview } from "./model.ts";

interface VerbProps {
  verb: string;
  label: string;
  /** For a button whose label is only a sign. */
  name?: string;
  values?: Values;
  look?: string;
  children?: ComponentChildren;
  /** More buttons, each with its own verb. */
  others?: Record<string, string>;
}

export function SignWithPasskey(): VNode | null {
  const { passkey } = useReview();
  if (!passkey) return null;
  return (
    <label class="with-script">
      <input type="checkbox" name="sign" value="yes" checked={passkey.isRequired} /> Sign my approval with a passkey
    </label>
  );
}

/** A form that does one thing to the revision on show. */
export function Verb({ verb, label, name, values, look, children, others = {} }: VerbProps): VNode {
  const { path, revision, seenPlan, passkey } = useReview();
  const isAccept = ["accept", "when-ready"].includes(verb);
  const accepts = isAccept || "accept" in others;
  return (
    <Form
      action={`${path}/actions`}
      passkey={isAccept && passkey ? `${path}/signature` : undefined}
      class={children ? "stack" : undefined}
      values={{ revision: revision.number, plan: accepts ? seenPlan : undefined, ...values }}
    >
      {children}
      {isAccept && <SignWithPasskey />}
      <div class="row">
        <button name="do" value={verb} class={look} aria-label={name}>
          {label}
        </button>
        {Object.entries(others).map(([value, text]) => (
          <button name="do" value={value}>
            {text}
          </button>
        ))}
      </div>
    </Form>
  );
}

export function Menu({
  label,
  look = "button",
  id,
  children,
}: {
  label: string;
  look?: string;
  id?: string;
  children: ComponentChildren;
}): VNode {
  return (
    <details class="menu">
      <summary class={look} id={id}>
        {label}
      </summary>
      <div class="popup stack">{children}</div>
    </details>
  );
}
