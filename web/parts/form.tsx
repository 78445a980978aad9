import type { ComponentChildren, VNode } from "preact";
import { useViewer } from "../viewer.ts";

export type Values = Record<string, string | number | undefined>;

export function Hidden({ values }: { values: Values }): VNode {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return (
    <>
      {given.map(([name, value]) => (
        <input type="hidden" name={name} value={value} />
      ))}
    </>
  );
}

interface FormProps {
  action: string;
  values?: Values;
  class?: string;
  id?: string;
  /** The script sends it without leaving the page. */
  inPlace?: boolean;
  /** Where the script asks what a passkey is to sign for it. */
  passkey?: string;
  children?: ComponentChildren;
}

/** A form that changes something. It carries the session's token, and the page to come back to. */
export function Form({ values, children, inPlace, passkey, ...attributes }: FormProps): VNode {
  const { csrf, path } = useViewer();
  return (
    <form method="post" data-in-place={inPlace ? "" : undefined} data-passkey={passkey} {...attributes}>
      <Hidden values={{ csrf, back: path, ...values }} />
      {children}
    </form>
  );
}

export function Field({ label, help, children }: { label: string; help?: string; children: ComponentChildren }): VNode {
  return (
    <label class="field">
      <span>{label}</span>
      {children}
      {help && <small>{help}</small>}
    </label>
  );
}
