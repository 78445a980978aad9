import { load, on, one, showAges } from "./page.ts";
import { inTurn } from "./renew.ts";

/** Gives a lean thread its forms, and then does what its link says. */
async function answer(link: HTMLAnchorElement): Promise<void> {
  const lean = link.closest(".thread")!;
  const full = await inTurn(async () => one(".thread", await load(`${location.pathname}${link.search}&part=thread`))!);
  const quote = one(":scope > .excerpt", lean);
  if (quote) full.prepend(quote);
  showAges(full);
  lean.replaceWith(full);
  const { answer: wanted } = link.dataset;
  one(wanted === "reply" ? ".thread-foot summary" : `.thread-foot > form [value=${wanted}]`, full)?.click();
}

export function enhanceThreads(): void {
  on<"click", HTMLAnchorElement>("click", "[data-answer]", (link, event) => {
    event.preventDefault();
    return answer(link);
  });
}
