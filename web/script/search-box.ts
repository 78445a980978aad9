import { FILTERS, filterText, outerTerms, type Scope, splitQuery, type Term } from "../../lib/text/query.ts";
import { all, make, one } from "./page.ts";
import { completions } from "./people.ts";

interface Offer {
  /** What replaces the term that is being typed. */
  text: string;
  about?: string;
}

const isFinished = ({ key = "", value, open }: Term): boolean => Object.hasOwn(FILTERS, key) && value !== "" && !open;

/** Those before the first OR that are in no brackets. Their order among themselves means nothing. */
function leadingTerms(query: string): Term[] {
  const terms = outerTerms(splitQuery(query, true));
  const end = terms.findIndex(({ operator }) => operator === "OR");
  return end < 0 ? terms : terms.slice(0, end);
}

/** Turns finished filters into bubbles, and offers keys and values for the one that is being typed. */
export class SearchBox {
  private readonly bubbles = make("span", { className: "bubbles" });
  private readonly list = make("ul", {
    className: "popup offers",
    id: "offers",
    role: "listbox",
    ariaLabel: "Completions",
    hidden: true,
  });
  private offers: Offer[] = [];
  private active = -1;

  constructor(private readonly input: HTMLInputElement) {
    const form = input.form!;
    const focused = document.activeElement === input;
    const query = make("input", { type: "hidden", name: "q" });
    const box = make("div", { className: "box grow" }, this.bubbles, this.list, query);
    input.replaceWith(box);
    this.bubbles.after(
      Object.assign(input, {
        name: "",
        type: "text",
        role: "combobox",
        ariaExpanded: "false",
        ariaAutoComplete: "list",
      }),
    );
    input.setAttribute("aria-controls", this.list.id);
    if (focused) input.focus();
    this.takeFilters(true);
    input.addEventListener("input", () => this.update());
    input.addEventListener("keydown", (event) => this.press(event));
    input.addEventListener("blur", () => this.show([]));
    form.addEventListener(
      "submit",
      () =>
        (query.value = [...all(".bubble > span", box).map((each) => each.textContent), input.value].join(" ").trim()),
    );
  }

  /**
   * The last term is still being typed unless a space follows it. Bubbles stand before the text, so a filter in
   * brackets or after an OR stays where it is.
   */
  private takeFilters(whole = /\s$/.test(this.input.value)): void {
    const typed = this.input.value;
    const finished = leadingTerms(typed).filter((term) => {
      const next = typed[term.at + term.raw.length];
      return isFinished(term) && (next === undefined ? whole : /\s/.test(next));
    });
    if (finished.length === 0) return;
    for (const { raw, negated } of finished) {
      const remove = make("button", { type: "button", className: "link", ariaLabel: `Remove ${raw}` }, "×");
      const bubble = this.bubbles.appendChild(
        make("span", { className: `bubble ${negated ? "bad" : "info"}` }, make("span", {}, raw), remove),
      );
      remove.onclick = () => {
        bubble.remove();
        if (!this.bubbles.firstChild) this.input.value = this.input.value.replace(/^\s*OR(\s+|$)/, "");
        return this.input.focus();
      };
    }
    const rest = finished
      .reduceRight((text, { at, raw }) => text.slice(0, at) + text.slice(at + raw.length).trimStart(), typed)
      .trim();
    this.input.value = rest && whole ? `${rest} ` : rest;
  }

  private update(): void {
    this.takeFilters();
    const typed = this.input.value;
    const last = splitQuery(typed, true).at(-1);
    if (!last || last.operator || (/\s$/.test(typed) && !last.open)) return this.show([]);
    const { key, value, negated } = last;
    const sign = negated ? "-" : "";
    const scope = (one<HTMLInputElement>("[name=in]", this.input.form!)?.value ?? "reviews") as Scope;
    const keys = Object.entries(FILTERS).filter(
      ([name, { scopes }]) => !key && !last.quoted && name.startsWith(value) && scopes.includes(scope),
    );
    this.show(keys.map(([name, { about }]) => ({ text: `${sign}${name}:`, about })));
    if (!key) return;
    void completions(key, value).then((values) => {
      if (this.input.value === typed && document.activeElement === this.input)
        this.show(values.map(({ value: each, about }) => ({ text: `${sign}${filterText(key, each)} `, about })));
    });
  }

  private show(offers: Offer[], active = -1): void {
    this.offers = offers;
    this.active = active;
    const items = offers.map((offer, at) => {
      const item = make(
        "li",
        { role: "option", id: `offer-${at}`, ariaSelected: String(at === active) },
        offer.text,
        make("small", {}, offer.about ?? ""),
      );
      item.onmousedown = (event) => {
        event.preventDefault();
        return this.accept(offer);
      };
      return item;
    });
    this.list.replaceChildren(...items);
    this.list.hidden = offers.length === 0;
    this.input.ariaExpanded = String(offers.length > 0);
    this.input.setAttribute("aria-activedescendant", items[active]?.id ?? "");
  }

  private accept({ text }: Offer): void {
    const typed = this.input.value;
    this.input.value = typed.slice(0, splitQuery(typed, true).at(-1)?.at) + text;
    this.update();
  }

  private press(event: KeyboardEvent): void {
    const { offers, active, input } = this;
    const bubble = this.bubbles.lastElementChild;
    if (event.key === "ArrowDown" && offers.length > 0) this.show(offers, (active + 1) % offers.length);
    else if (event.key === "ArrowUp" && offers.length > 0) this.show(offers, (active > 0 ? active : offers.length) - 1);
    else if (event.key === "Enter" && offers[active]) this.accept(offers[active]);
    else if (event.key === "Tab" && !event.shiftKey && offers.length > 0) this.accept(offers[active] ?? offers[0]!);
    else if (event.key === "Backspace" && input.value === "" && bubble) {
      input.value = bubble.firstChild!.textContent!;
      bubble.remove();
    } else return;
    event.preventDefault();
  }
}
