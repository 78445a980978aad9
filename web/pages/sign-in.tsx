import type { ComponentChildren, VNode } from "preact";
import { Field, Form } from "../parts/form.tsx";

/** `children` are other ways to sign in. */
export function SignInPage(props: {
  next: string;
  user?: string;
  error?: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="narrow stack">
      <h1>Sign in</h1>
      {props.error && (
        <p class="note bad" role="alert">
          {props.error}
        </p>
      )}
      <Form action="/sign-in" values={{ next: props.next }} class="card padded stack">
        <Field label="User name or e-mail">
          <input name="user" value={props.user} required autofocus autocomplete="username" autocapitalize="none" />
        </Field>
        <Field label="Password">
          <input name="password" type="password" required autocomplete="current-password" />
        </Field>
        <button class="primary">Sign in</button>
      </Form>
      {props.children}
      <p class="muted">
        No password yet? An administrator can give you a link with <code>gareth user link</code>.
      </p>
    </div>
  );
}
