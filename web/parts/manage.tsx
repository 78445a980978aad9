import type { ComponentChildren, VNode } from "preact";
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
  /** Values that the browser offers. */
  suggestions?: string[];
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
  /** An action that has a page of its own. */
  more?: { label: string; link: string };
}

export function Control({
  name,
  label,
  help,
  value,
  type = "text",
  optional,
  checked,
  autocomplete,
  suggestions,
}: Input): VNode {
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
        <textarea
          {...shared}
          class="source"
          rows={Math.min(30, Math.max(4, (value ?? "").split("\n").length + 1))}
          spellcheck={false}
        >
          {value}
        </textarea>
      ) : (
        <input
          {...shared}
          type={type as "text"}
          value={value}
          autocomplete={autocomplete}
          list={suggestions && `${name}-suggestions`}
        />
      )}
      {suggestions && (
        <datalist id={`${name}-suggestions`}>
          {suggestions.map((each) => (
            <option value={each} />
          ))}
        </datalist>
      )}
    </Field>
  );
}

interface AskProps extends Button {
  title?: string;
  /** Folds the form under its title, with this beside it. */
  folded?: string;
  about?: string;
  inputs?: Input[];
  /** It cannot be undone. */
  danger?: boolean;
  /** A second button, which sends its name as a field. */
  other?: { label: string; name: string };
  children?: ComponentChildren;
}

/** A form in a card. */
export function Ask({ title, folded, about, other, ...props }: AskProps): VNode {
  const form = (
    <Form action={props.action} values={props.values} class={folded ? "padded stack" : "card padded stack"}>
      {title && !folded && <h2>{title}</h2>}
      {about && <p class="muted">{about}</p>}
      {props.inputs?.map((input) => (
        <Control {...input} />
      ))}
      {props.children}
      <div class="row">
        <button class={props.danger ? "danger" : "primary"}>{props.label}</button>
        {other && (
          <button name={other.name} value="on">
            {other.label}
          </button>
        )}
      </div>
    </Form>
  );
  if (!folded) return form;
  return (
    <details class="card">
      <summary class="padded">
        <b>{title}</b> <span class="muted">{folded}</span>
      </summary>
      {form}
    </details>
  );
}

export function Items({ title, items, none = "None." }: { title: string; items: Item[]; none?: string }): VNode {
  return (
    <section class="card padded stack">
      <h2>{title}</h2>
      {items.length === 0 && <p class="muted">{none}</p>}
      {items.map(({ text, link, detail, buttons = [], more }) => (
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
          {more && (
            <a class="button" href={more.link} aria-label={`${more.label} ${text}`}>
              {more.label}
            </a>
          )}
        </div>
      ))}
    </section>
  );
}

/** A secret that is stored only as a hash. */
export function ShownOnce({ label, secret }: { label: string; secret: string }): VNode {
  return (
    <div class="note good row">
      <div class="grow">
        <Field label={label} help="Copy it now. It is not shown again.">
          <input readonly value={secret} />
        </Field>
      </div>
      <button type="button" class="with-script" data-copy={secret}>
        Copy
      </button>
    </div>
  );
}
