import { expect, test } from "vitest";
import { addDefaultChannels } from "../../lib/plugins/default-channels.ts";
import { Site } from "../../lib/site/site.ts";

function senders(settings) {
  const site = new Site("/nonexistent", settings);
  addDefaultChannels(site);
  return [...site.extensions.senders.keys()];
}

test("mail, webhooks and the hub are on until site.yaml turns them off", () => {
  expect(senders({ mail: { smtp: "smtp://me@example.org:p%23@host:587?name=a@b" } })).toEqual([
    "mail",
    "webhooks",
    "hub",
  ]);
  expect(senders({ plugins: { webhooks: { enabled: false } } })).toEqual(["mail", "hub"]);
});

test.for(["pa#ss", "12/34", "100%"])(
  "the password %s breaks its address, which is refused without being quoted",
  (word) => {
    expect(() => senders({ bus: `stomp://me:${word}@host` })).toThrow(/^site.yaml: bus is not a valid address$/);
    expect(() => senders({ mail: { smtp: `smtp://me:${word}@host` } })).toThrow("mail.smtp is not a valid address");
  },
);
