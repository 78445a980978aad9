import type { VNode } from "preact";
import { Field, Form } from "../parts/form.tsx";
import { Command, Time } from "../parts/text.tsx";

const BASE = "/user/settings/passkeys";

const NeedsScript = (): VNode => <p class="note warn without-script">A browser offers passkeys only to JavaScript.</p>;

const TitleField = (): VNode => (
  <Field label="Title" help="Such as the device that keeps it.">
    <input name="title" maxlength={200} />
  </Field>
);

export function PasskeySignIn({ next }: { next: string }): VNode {
  return (
    <Form action="/sign-in/passkey" passkey="/sign-in/passkey/question" values={{ next }} class="with-script stack">
      <button>Use a passkey</button>
    </Form>
  );
}

export function SecondFactor({ user, hasPasskey }: { user: string; hasPasskey: boolean }): VNode {
  return (
    <Form
      action="/sign-in/passkey"
      passkey="/sign-in/passkey/question"
      values={{ second: "yes" }}
      class="card padded stack"
    >
      <p>
        This site asks everyone for a passkey too.{" "}
        {hasPasskey ? `Use one of those of ${user}.` : `The account ${user} has none yet, so make one now.`}
      </p>
      {!hasPasskey && <TitleField />}
      <NeedsScript />
      <button class="primary with-script">{hasPasskey ? "Use a passkey" : "Make a passkey"}</button>
      {hasPasskey && <small>If you have lost them all, the site's operator can remove them.</small>}
    </Form>
  );
}

export function PasskeySettings({
  passkeys,
}: {
  passkeys: Record<"id" | "title" | "key" | "fingerprint" | "created", string>[];
}): VNode {
  return (
    <>
      <section class="card padded stack">
        <h2>Your passkeys</h2>
        {passkeys.length === 0 && <p class="muted">None.</p>}
        {passkeys.map(({ id, title, key, fingerprint, created }) => (
          <div class="stack tight">
            <div class="row">
              <div class="grow">
                <b>{title || "Untitled"}</b>
                <div class="muted">
                  {fingerprint} · added <Time at={created} />
                </div>
              </div>
              <Form action={`${BASE}/remove`} values={{ id }}>
                <button aria-label={`Remove ${title || "untitled"}`}>Remove</button>
              </Form>
            </div>
            <details>
              <summary>Its line for a project's trust.yaml</summary>
              <Command text={key} />
            </details>
          </div>
        ))}
      </section>
      <Form action={BASE} passkey={`${BASE}/question`} class="card padded stack">
        <h2>Add a passkey</h2>
        <p class="muted">It signs you in. In a project that trusts it, it also signs your votes and accepts.</p>
        <TitleField />
        <NeedsScript />
        <div class="with-script">
          <button class="primary">Add passkey</button>
        </div>
      </Form>
    </>
  );
}
