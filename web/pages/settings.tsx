import type { ComponentChildren, VNode } from "preact";
import type { Actor } from "../../schemas/index.ts";
import { Field, Form } from "../parts/form.tsx";
import { type Tab, Tabs } from "../parts/tabs.tsx";

export function SettingsPage({
  tabs,
  current,
  children,
}: {
  tabs: Tab[];
  current: string;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="medium stack">
      <h1>Settings</h1>
      <Tabs name="Settings" tabs={tabs} current={current} />
      {children}
    </div>
  );
}

export function ProfileSettings({ actor }: { actor: Actor }): VNode {
  return (
    <Form action="/user/settings" class="card padded stack">
      <p>
        You are <b>{actor.user}</b>, {actor.email}.
      </p>
      <Field label="Real name" help="What you have already written keeps the name that it was written under.">
        <input name="name" value={actor.name} required maxlength={200} />
      </Field>
      <div>
        <button class="primary">Save</button>
      </div>
    </Form>
  );
}

export function PasswordSettings({ needsOld }: { needsOld: boolean }): VNode {
  return (
    <Form action="/user/settings/password" class="card padded stack">
      {needsOld && (
        <Field label="Current password">
          <input name="old" type="password" required autocomplete="current-password" />
        </Field>
      )}
      <Field label="New password" help="At least 8 characters. Git and the API take a token instead.">
        <input name="password" type="password" required minlength={8} autocomplete="new-password" />
      </Field>
      <div>
        <button class="primary">Set password</button>
      </div>
    </Form>
  );
}
