import type { VNode } from "preact";
import { Field, Form, type Values } from "./form.tsx";

export interface Input {
  name: string;
  label: string;
  help?: string;
  value?: string;
  type?: "text" | "password" | "email" | "number" | "url" | "checkbox" | "lines";
  optional?: boolean;
  checked?: boolean;
  autocomplete?: string;
}

export interface Button {
  label: string;
  action: string;
  values?: Values;
}

export interface Item {
  text: string;
  link?: string;
  detail?: string;
  buttons?: Button[];
}

function Control({ name, label, help, value, type = "text", optional, checked, autocomplete }: Input): VNode {
  if (type === "checkbox") {
    return (
      <label class="row">
        <input type="checkbox" name={name} value={value ?? "on"} checked={checked} /> {label}{" "}
        {help && <small class="muted">{help}</small>}
      </label>
    );
  }
  const shared = { name, required: !optional };
  return (
    <Field label={label} help={help}>
      {type === "lines" ? (
        <textarea {...shared} rows={Math.min(30, Math.max(4, (value ?? "").split("\n").length + 1))} spellcheck={false}>
          {value}
        </textarea>
      ) : (
        <input {...shared} type={type as "text"} value={value} autocomplete={autocomplete} />
      )}
    </Field>
  );
}

/** A form in a card. `other` is a second button, which sends its name as a field. */
export function Ask(
  props: Button & { title?: string; about?: string; inputs?: Input[]; other?: { label: string; name: string } },
): VNode {
  return (
    <Form action={props.action} values={props.values} class="card padded stack">
      {props.title && <h2>{props.title}</h2>}
      {props.about && <p class="muted">{props.about}</p>}
      {props.inputs?.map((input) => (
        <Control {...input} />
      ))}
      <div class="row">
        <button class="primary">{props.label}</button>
        {props.other && (
          <button name={props.other.name} value="on">
            {props.other.label}
          </button>
        )}
      </div>
    </Form>
  );
}

export function Items({ title, items, none = "None." }: { title: string; items: Item[]; none?: string }): VNode {
  return (
    <section class="card padded stack">
      <h2>{title}</h2>
      {items.length === 0 && <p class="muted">{none}</p>}
      {items.map(({ text, link, detail, buttons = [] }) => (
        <div class="row">
          <div class="grow">
            {link ? <a href={link}>{text}</a> : <b>{text}</b>}
            {detail && <div class="muted">{detail}</div>}
          </div>
          {buttons.map(({ label, action, values }) => (
            <Form action={action} values={values}>
              <button aria-label={`${label} ${text}`}>{label}</button>
            </Form>
          ))}
        </div>
      ))}
    </section>
  );
}

/** A secret that is stored only as a hash. */
export function ShownOnce({ label, secret }: { label: string; secret: string }): VNode {
  return (
    <div class="note good">
      <Field label={label} help="Copy it now. It is not shown again.">
        <input readonly value={secret} />
      </Field>
    </div>
  );
}
