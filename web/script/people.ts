import { queryOf } from "../../lib/text/paths.ts";
import type { Completion, CompletionList } from "../../schemas/index.ts";
import { make, on, request } from "./page.ts";

export async function completions(key: string, typed: string): Promise<Completion[]> {
  const response = await request(`/api/1/search/completions${queryOf({ key, typed })}`).catch(() => undefined);
  return response ? ((await response.json()) as CompletionList).items : [];
}

/** Completes the last name in a list of people. */
export function enhancePeopleFields(): void {
  const list = document.body.appendChild(make("datalist", { id: "people" }));
  on<"input", HTMLInputElement>("input", "[data-people]", async (input) => {
    const [, before = "", typed = ""] = /^(.*?)([^\s,]*)$/.exec(input.value)!;
    input.setAttribute("list", list.id);
    const people = (await completions("reviewer", typed)).filter(({ value }) => value !== "me" && !value.includes(":"));
    list.replaceChildren(...people.map(({ value, about }) => make("option", { value: before + value, label: about })));
  });
}
