import { make, on, one, request } from "./page.ts";
import { isEdited, renewPage } from "./renew.ts";

/** A browser may refuse its storage. */
function stored<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

export const isKept = (field: HTMLTextAreaElement): boolean =>
  !!field.dataset.kept && stored((storage) => storage.getItem(field.dataset.kept!)) === field.value;

const chosenVote = (form: HTMLFormElement): string => one<HTMLInputElement>("[name=vote]:checked", form)?.value ?? "";

/** A chosen vote is kept only for the plan that it was chosen on. */
function keepVote(form: HTMLFormElement, key: string): void {
  const plan = one<HTMLInputElement>("[name=plan]", form)?.value;
  const [keptPlan, value = ""] = stored((storage) => storage.getItem(key))?.split(" ") ?? [];
  const choice = plan && plan === keptPlan && one<HTMLInputElement>(`[name=vote][value="${CSS.escape(value)}"]`, form);
  if (choice) choice.checked = true;
  form.addEventListener("change", () => stored((storage) => storage.setItem(key, `${plan} ${chosenVote(form)}`)));
  form.addEventListener(
    "submit",
    ({ submitter }) => submitter?.matches(".primary") && stored((storage) => storage.removeItem(key)),
  );
}

function offerVote(form: HTMLFormElement): void {
  const value = chosenVote(form);
  one("#with-vote")?.remove();
  if (!Number(value)) return;
  const box = make("input", { type: "checkbox", name: "vote", value, checked: true });
  const text = ` Vote ${Number(value) > 0 ? "+" : ""}${value} with the accept`;
  one("#accept + .popup form > .row")!.before(make("label", { id: "with-vote", className: "note warn" }, box, text));
}

/** The browser keeps a half-written summary for the review's other pages, until it is sent. */
export function keepSummary(): void {
  const field = one<HTMLTextAreaElement>("textarea[data-kept]");
  if (!field) return;
  const key = field.dataset.kept!;
  const forget = (): void => stored((storage) => storage.removeItem(key));
  const keep = (): void =>
    field.value === field.defaultValue ? forget() : stored((storage) => storage.setItem(key, field.value));
  field.value = stored((storage) => storage.getItem(key)) ?? field.value;
  field.addEventListener("input", keep);
  keepVote(field.form!, `${key} vote`);
  // The accept form offers to publish the summary, so the server needs it first.
  on("click", ".menu:not([open]) > #accept", async (_, event) => {
    if (!isEdited(field)) return offerVote(field.form!);
    event.preventDefault();
    const body = new URLSearchParams([...new FormData(field.form!), ["do", "keep"]] as string[][]);
    await request(field.form!.getAttribute("action")!, { method: "POST", body, redirect: "manual" });
    field.defaultValue = field.value;
    forget();
    await renewPage();
    one("#accept")?.click();
  });
  // After a refusal, the way back restores the text.
  addEventListener("pageshow", () => field.value !== field.defaultValue && keep());
  on<"submit", HTMLFormElement>(
    "submit",
    "#publish",
    (_, { submitter }) => submitter?.matches("[data-preview]") || forget(),
  );
}
