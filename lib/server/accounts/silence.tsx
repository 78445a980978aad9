import type { FastifyReply } from "fastify";
import { Points } from "../../../web/pages/administration.tsx";
import { Ask } from "../../../web/parts/manage.tsx";
import { silenceUser } from "../../operate/silence/silence-user.ts";
import {
  doneLines,
  FAILURE_HINT,
  failureLines,
  remainsLines,
  SILENCE_EFFECTS,
  WHAT_REMAINS,
} from "../../operate/silence/wording.ts";
import { Refusal } from "../../refusal.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { adminPage } from "./admin.tsx";

async function confirmationPage(exchange: Exchange): Promise<FastifyReply> {
  const profile = await exchange.site.accounts.find(exchange.param("user"));
  if (!profile) throw new Refusal("not-found", `the site has no user "${exchange.param("user")}"`);
  const { user } = profile;
  return adminPage(exchange, "Users", [
    <Points title={`What silencing ${user} does`} lines={SILENCE_EFFECTS} />,
    <Points title="What remains" lines={[WHAT_REMAINS]} />,
    <Ask
      action={`/admin/users/${user}/silence`}
      about="This cannot be undone: enabling the account again brings nothing back."
      inputs={[{ name: "confirm", label: `Type ${user} to confirm` }]}
      label="Disable and hide everything"
      danger
    />,
  ]);
}

async function silenceFromForm(exchange: Exchange): Promise<FastifyReply> {
  const user = exchange.param("user").toLowerCase();
  if (exchange.field("confirm").trim().toLowerCase() !== user)
    throw new Refusal(
      "invalid-request",
      `the name that you typed is not ${user}`,
      "nothing was changed; type it again",
    );
  const report = await silenceUser(exchange.site, exchange.user, user);
  const failures = failureLines(report);
  return adminPage(exchange, "Users", [
    failures.length > 0 && <Points title="What failed" lines={[...failures, FAILURE_HINT]} />,
    <Points title="What was done" lines={doneLines(report)} />,
    <Points title="What remains" lines={remainsLines(report)} />,
  ]);
}

export const SILENCE_ROUTES: Route[] = [
  route("GET", "/admin/users/:user/silence", "administer", confirmationPage),
  route("POST", "/admin/users/:user/silence", "administer", silenceFromForm),
];
