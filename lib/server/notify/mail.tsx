import type { FastifyReply } from "fastify";
import { Ask, type Item, Items } from "../../../web/parts/manage.tsx";
import { type UnsentMail, UnsentMails } from "../../notify/mail/unsent.ts";
import { plural } from "../../text/wording.ts";
import { adminPage } from "../accounts/admin.tsx";
import { done } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";

const PATH = "/admin/mail";
const LISTED_MAILS = 200;

function itemOf({ id, state, to, about, since, error }: UnsentMail): Item {
  const fate = state === "failed" ? "Given up" : "Being tried again";
  return {
    text: `To ${to}, about ${about}`,
    detail: `${fate}, since ${since.slice(0, 16).replace("T", " ")} UTC · ${error}`,
    buttons: [
      { label: "Send again", action: `${PATH}/retry`, values: { id } },
      { label: "Drop", action: `${PATH}/drop`, values: { id } },
    ],
  };
}

function mailPage(exchange: Exchange): Promise<FastifyReply> {
  const mails = new UnsentMails(exchange.site).list();
  const shown = mails.slice(-LISTED_MAILS).reverse();
  const title =
    mails.length > shown.length ? `The newest ${shown.length} of ${mails.length} unsent mails` : "Unsent mail";
  return adminPage(exchange, "Mail", [
    <Items title={title} items={shown.map(itemOf)} none="No mail has failed." />,
    mails.length > 1 && <Ask action={`${PATH}/retry`} values={{ id: "all" }} label="Send all again" />,
  ]);
}

export const MAIL_ROUTES: Route[] = [
  route("GET", PATH, "administer", mailPage),
  route("POST", `${PATH}/retry`, "administer", (exchange) => {
    const count = new UnsentMails(exchange.site).retry(exchange.field("id"));
    return done(exchange, `${plural(count, "mail")} will be tried again.`, PATH);
  }),
  route("POST", `${PATH}/drop`, "administer", (exchange) => {
    const count = new UnsentMails(exchange.site).drop(exchange.field("id"));
    return done(exchange, `Dropped ${plural(count, "mail")}.`, PATH);
  }),
];
