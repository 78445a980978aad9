import type { ComponentChildren, VNode } from "preact";
import { Field } from "../parts/form.tsx";
import { Tabs } from "../parts/tabs.tsx";
import { Titled } from "../parts/titled.tsx";

const TABS = ["Users", "Groups", "Rights", "Applications", "Mail"].map((label) => ({
  label,
  path: `/admin/${label.toLowerCase()}`,
}));

export function AdministrationPage({ tab, children }: { tab: string; children: ComponentChildren }): VNode {
  return (
    <Titled title="Administration">
      <Tabs name="Administration" tabs={TABS} current={tab} />
      {children}
    </Titled>
  );
}

interface LookupProps {
  fields: [name: string, label: string, value: string | undefined][];
  label: string;
}

/** A form that asks this same page again. */
export function Lookup({ fields, label }: LookupProps): VNode {
  return (
    <form class="row lookup">
      {fields.map(([name, text, value]) => (
        <Field label={text}>
          <input name={name} value={value} />
        </Field>
      ))}
      <button>{label}</button>
    </form>
  );
}

export function Memberships({ user, groups }: { user: string; groups: string[] }): VNode {
  return (
    <p>
      <b>{user}</b> is in the groups: {groups.join(", ") || "none"}.
    </p>
  );
}

export function Points({ title, lines }: { title: string; lines: string[] }): VNode {
  return (
    <section class="card padded stack">
      <h2>{title}</h2>
      {lines.map((line) => (
        <p>{line}</p>
      ))}
    </section>
  );
}
