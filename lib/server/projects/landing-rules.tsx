import type { FastifyReply } from "fastify";
import { type LandingFields, LandingRulesPage } from "../../../web/pages/landing-rules.tsx";
import { requireRight } from "../../access/caller.ts";
import { act } from "../../actions/act.ts";
import { editReviewSettings } from "../../actions/edit-review-settings.ts";
import { isOid } from "../../git/object-format.ts";
import { Refusal, REFUSALS } from "../../refusal.ts";
import type { Project } from "../../site/project.ts";
import { readReviewSettings } from "../../site/settings.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { filePath, projectPath, reviewPath } from "../../text/paths.ts";
import { writable } from "../hosts/host.ts";
import { done } from "../http/render.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { applyFields, fieldsOf, postedFields } from "./landing-fields.ts";
import { projectPage } from "./project-page.tsx";

/** With `refused`, the form is shown again as it was sent. */
async function show(exchange: Exchange, refused?: { fields: LandingFields; refusal: Refusal }): Promise<FastifyReply> {
  const { repo, name } = writable(await exchange.project());
  const tip = repo.refs.read(CONFIG_REF);
  const settings = await readReviewSettings(repo, tip);
  return projectPage(
    exchange,
    { tab: "Settings", title: "Landing rules" },
    <LandingRulesPage
      fields={refused?.fields ?? fieldsOf(settings)}
      base={refused ? exchange.field("base") : (tip ?? "")}
      fileLink={tip ? filePath(name, "tree", "", CONFIG_REF) : undefined}
      overridden={(settings.branches ?? []).flatMap(({ match }) => match)}
      maySubmit={exchange.caller.may("submit", name, CONFIG_REF)}
      refusal={refused?.refusal}
    />,
  );
}

/** The form as it was opened. */
async function seenFields({ repo }: Project, base: string): Promise<LandingFields> {
  if (base && (!isOid(base) || (await repo.objects.info(base))?.type !== "commit"))
    throw new Refusal("invalid-request", "the form names settings that the project never had", "open the form again");
  return fieldsOf(await readReviewSettings(repo, base || null));
}

async function save(exchange: Exchange): Promise<FastifyReply> {
  const project = writable(await exchange.project());
  const { caller } = exchange;
  const forReview = !!exchange.field("review");
  const fields = postedFields(exchange);
  try {
    if (!forReview) requireRight(caller, "administer", project.name, CONFIG_REF, "send the change for review");
    const seen = await seenFields(project, exchange.field("base"));
    const { value, messages } = await act({ project, caller }, (action) =>
      editReviewSettings(action, { forReview, change: (current) => applyFields(current, seen, fields) }),
    );
    if (typeof value === "object")
      return done(exchange, "The change waits for an administrator.", reviewPath(project.name, value.number));
    const notice = value === "pushed" ? "The rules are saved." : "Nothing was changed.";
    return done(exchange, [notice, ...messages].join("\n"), `${projectPath(project.name)}/-/rules`);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    void exchange.reply.code(REFUSALS[error.code]);
    return show(exchange, { fields, refusal: error });
  }
}

export const LANDING_RULE_ROUTES: Route[] = [
  route("GET", "/p/:project/-/rules", "submit", (exchange) => show(exchange)),
  route("POST", "/p/:project/-/rules", "submit", save),
];
