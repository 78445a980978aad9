import { all, load, make, on, one, request, tell } from "./page.ts";
import { composerAround, isEdited, renewPage } from "./renew.ts";
import { isKept } from "./summary.ts";

const fieldsOf = (form: HTMLFormElement, button?: HTMLElement | null): URLSearchParams =>
  new URLSearchParams([...new FormData(form, button)] as string[][]);

async function sendInPlace(form: HTMLFormElement, button: HTMLElement | null): Promise<void> {
  if (form.ariaBusy) return;
  const file = form.closest(".file")?.id;
  const body = fieldsOf(form, button);
  form.ariaBusy = "true";
  try {
    await request(form.getAttribute("action")!, { method: "POST", body, redirect: "manual" });
    form.reset();
    form.closest("details")?.removeAttribute("open");
    if (form.closest("[data-composer]")) composerAround(form).remove();
    await renewPage(file);
  } finally {
    form.ariaBusy = null;
  }
}

async function preview(button: HTMLButtonElement): Promise<void> {
  const form = button.form!;
  const rendered = await load(`${button.formAction}?part=text`, { method: "POST", body: fieldsOf(form) });
  one(".preview", form)?.remove();
  one("textarea", form)!.after(make("div", { className: "preview" }, ...rendered.body.childNodes));
}

async function copy(button: HTMLElement): Promise<void> {
  // Browsers give the clipboard only to pages on HTTPS or on this computer.
  const source = button.previousElementSibling!;
  const field = one<HTMLInputElement>("input", source);
  if (!navigator.clipboard) return field ? field.select() : getSelection()?.selectAllChildren(source);
  await navigator.clipboard.writeText(button.dataset.copy!);
  tell("copied");
}

export function closeMenus(except?: Node): void {
  for (const menu of all(".menu[open]")) if (!menu.contains(except ?? null)) menu.removeAttribute("open");
  if (one("[data-stale]") && !one(".menu[open]")) void renewPage().catch(() => undefined);
}

export function enhanceForms(): void {
  let leaving: HTMLFormElement | undefined;
  on<"submit", HTMLFormElement>("submit", "form", (form, event) => {
    const button = event.submitter as HTMLButtonElement | null;
    const previews = button?.matches("[data-preview]");
    if (!previews && !form.matches("[data-in-place]")) return void (leaving = form);
    event.preventDefault();
    return previews ? preview(button!) : sendInPlace(form, button);
  });
  on<"change", HTMLFormElement>("change", "[data-at-once]", (form) => form.requestSubmit());
  on("click", "[data-copy]", copy);
  // The browser's history has what was typed, which loading the page anew would not.
  on("click", "[data-back]", (_, event) => {
    if (history.length <= 1) return;
    event.preventDefault();
    history.back();
  });
  on("click", "body", (_, event) => closeMenus(event.target as Node));
  on("click", ".writing > summary", (summary, event) => {
    event.preventDefault();
    if (summary.parentElement!.toggleAttribute("open")) one("textarea", summary.parentElement!)!.focus();
  });
  on("input", "textarea", (field) => one(".preview", field.parentElement!)?.remove());
  addEventListener("beforeunload", (event) => {
    if (
      all<HTMLTextAreaElement>("textarea").some((field) => field.form !== leaving && isEdited(field) && !isKept(field))
    )
      event.preventDefault();
  });
}
