import type { VNode } from "preact";
import { Field, Form } from "../parts/form.tsx";
import { PasskeySignIn } from "./passkeys.tsx";

export function SignInPage(props: {
  next: string;
  user?: string;
  error?: string;
  others: { name: string; label: string }[];
  /** `type` is a password, which the site or one of its sources then checks. */
  may: { type: boolean; reset: boolean; register: boolean };
}): VNode {
  return (
    <div class="narrow stack">
      <h1>Sign in</h1>
      {props.error && (
        <p class="note bad" role="alert">
          {props.error}
        </p>
      )}
      {props.may.type && (
        <Form action="/sign-in" values={{ next: props.next }} class="card padded stack">
          <Field label="User name or e-mail">
            <input name="user" value={props.user} required autofocus autocomplete="username" autocapitalize="none" />
          </Field>
          <Field label="Password">
            <input name="password" type="password" required autocomplete="current-password" />
          </Field>
          <button class="primary">Sign in</button>
        </Form>
      )}
      <PasskeySignIn next={props.next} />
      {props.others.map(({ name, label }) => (
        <a class="button" href={`/sign-in/with/${name}?next=${encodeURIComponent(props.next)}`}>
          Sign in with {label}
        </a>
      ))}
      <p class="row">
        {props.may.reset && <a href="/reset-password">No password, or forgot it?</a>}
        {props.may.register && <a href="/register">Register</a>}
      </p>
    </div>
  );
}
