import { all, make, on, one } from "./page.ts";
import { completions } from "./people.ts";

const OFFERED = 6;

const typedIn = ({ value, selectionStart }: HTMLTextAreaElement): string | undefined =>
  /(?:^|[\s(])@([\w.-]*)$/.exec(value.slice(Math.max(0, selectionStart - 100), selectionStart))?.[1];

const close = (): void => one(".mentions")?.remove();

function insert(field: HTMLTextAreaElement, user: string): void {
  const end = field.selectionStart;
  field.setRangeText(`${user} `, end - (typedIn(field)?.length ?? 0), end, "end");
  field.focus();
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

async function offer(field: HTMLTextAreaElement): Promise<void> {
  const typed = typedIn(field);
  if (typed === undefined) return close();
  const people = (await completions("reviewer", typed)).filter(
    ({ value, about }) =>
      value !== "me" && !value.includes(":") && ` ${value} ${about}`.toLowerCase().includes(` ${typed.toLowerCase()}`),
  );
  if (typedIn(field) !== typed) return;
  close();
  const buttons = people
    .slice(0, OFFERED)
    .map(({ value, about = "" }, at) =>
      make(
        "button",
        { type: "button", className: at === 0 ? "chosen" : "", onclick: () => insert(field, value) },
        `@${value} `,
        make("small", {}, about),
      ),
    );
  if (buttons.length > 0)
    field.after(make("div", { className: "mentions row", role: "group", ariaLabel: "People" }, ...buttons));
}

/** Completes `@name` in comments. Arrows choose, and Tab or Enter takes the name. */
export function completeMentions(): void {
  on<"input", HTMLTextAreaElement>("input", "textarea[name=body], textarea[name=comment]", offer);
  on("keydown", "textarea:has(+ .mentions)", (_, event) => {
    const buttons = all(".mentions button");
    const at = buttons.findIndex((button) => button.matches(".chosen"));
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || ["Tab", "Enter", "Escape"].includes(event.key))) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (event.key === "Escape") close();
    else if (!step) buttons[at]!.click();
    else
      buttons.forEach((button, place) =>
        button.classList.toggle("chosen", place === (at + step + buttons.length) % buttons.length),
      );
  });
}
