import { all, load, one, showAges, tell } from "./page.ts";

let queue: Promise<unknown> = Promise.resolve();

/** Changes to the page take turns, so that an older answer never replaces a newer one. */
export function inTurn<T>(work: () => Promise<T>): Promise<T> {
  const result = queue.then(work);
  queue = result.catch(() => undefined);
  return result;
}

export const isEdited = (field: HTMLTextAreaElement): boolean => field.value !== field.defaultValue;

/** A form for a new comment, with the row that the script added for it. */
export const composerAround = (element: Element): Element =>
  element.closest("[data-composing]") ?? element.closest("[data-composer]")!;

/** Puts a comment form under its line, or at the top of its file. */
export function placeComposer(section: Element, composer: Element): void {
  const line = composer.closest("[data-under]")?.getAttribute("data-under");
  const row = line && composer.matches("tr") && one(`[id="${line}"]`, section)?.parentElement;
  (row || one("header", section)!).after(composer);
}

/** Puts a part in place of its older self. What the user is writing, and where they are, carries over. */
export function replace(old: HTMLElement, fresh: HTMLElement): void {
  if (one(".menu[open]", old)) return old.setAttribute("data-stale", "");
  const focused = document.activeElement as HTMLElement | null;
  const hadFocus = old.contains(focused);
  for (const composer of all("[data-composer]", old)) placeComposer(fresh, composerAround(composer));
  for (const form of all("details[open] > form[id]", old)) {
    const twin = one(`form[id="${CSS.escape(form.getAttribute("id")!)}"]`, fresh);
    twin?.parentElement!.setAttribute("open", "");
    twin?.replaceWith(form);
  }
  for (const name of ["current", "chosen"]) {
    for (const { id } of all(`.${name}[id]`, old)) one(`[id="${CSS.escape(id)}"]`, fresh)?.classList.add(name);
    fresh.classList.toggle(name, old.classList.contains(name));
  }
  showAges(fresh);
  old.replaceWith(fresh);
  if (hadFocus && focused!.isConnected) focused!.focus({ preventScroll: true });
  document.dispatchEvent(new Event("renewed"));
}

export async function loadFile(
  section: HTMLElement,
  query = section.dataset.source!,
  part = "file",
): Promise<HTMLElement> {
  return (await load(`${location.pathname}${query}&part=${part}`)).getElementById(section.id)!;
}

/** A file that was unfolded or expanded is asked for in that form from then on. */
export async function reopened(section: HTMLElement, query?: string): Promise<HTMLElement> {
  const fresh = await loadFile(section, query);
  fresh.dataset.opened = "";
  return fresh;
}

/** The page's own address, held to what is on show. Following a line's link changes the address bar, but not this. */
const loadedFrom = location.href;

function ownAddress(): string {
  const url = new URL(loadedFrom);
  url.searchParams.delete("at");
  for (const [name, value] of Object.entries(
    JSON.parse(one("#live")?.dataset.pinned ?? "{}") as Record<string, string>,
  ))
    url.searchParams.set(name, value);
  return url.href;
}

const gist = (section: Element): string =>
  all("article[id], .mark", section)
    .map((each) => each.id + each.ariaPressed)
    .join();
const isMarked = (section: Element): boolean => !!one(".mark[aria-pressed=true]", section);

/** Brings the page up to date. A file is left alone unless its threads changed, or it is `touched`. */
export function renewPage(touched?: string): Promise<void> {
  return inTurn(async () => {
    const page = await load(ownAddress());
    for (const old of all("[data-live], .diff .file")) {
      const fresh = page.getElementById(old.id);
      if (!fresh || (old.matches(".file") && old.id !== touched && gist(old) === gist(fresh))) continue;
      const staysOpen = old.dataset.opened !== undefined && (isMarked(old) || !isMarked(fresh));
      replace(old, staysOpen ? await reopened(old) : fresh);
    }
    const notice = one("#notice .note", page);
    if (notice) tell(notice.textContent!);
  });
}
