import { SerialQueue } from "../../lib/serial-queue.ts";
import { all, load, one, showAges, tell } from "./page.ts";

const pageChanges = new SerialQueue();

/** Changes to the page take turns, so that an older answer never replaces a newer one. */
export const inTurn = <T>(work: () => Promise<T>): Promise<T> => pageChanges.run(work);

export const isEdited = (field: HTMLTextAreaElement): boolean => field.value !== field.defaultValue;

const LONGEST_PRESS_MS = 3000;
let press: Promise<unknown> | undefined;

/** A click is lost if its element is replaced between the press and the release. */
export function watchPresses(): void {
  let release = (): void => undefined;
  addEventListener("pointerdown", () => {
    release();
    press = new Promise<void>((resolve) => setTimeout((release = resolve), LONGEST_PRESS_MS));
  });
  // After a mouse's release the click comes at once, and after a finger's in a task of its own.
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => setTimeout(release, 50));
}

export async function handsOff(): Promise<void> {
  for (let awaited; awaited !== press;) await (awaited = press);
}

/** What the server sent for a part. The page to come back to differs with each address, and means nothing here. */
const markupOf = (part: Element): string => part.outerHTML.replace(/name="back" value="[^"]*"/g, "");
const sent = new WeakMap(all("[data-live]").map((part) => [part, markupOf(part)]));

const FOCUSABLE = "a, button, summary, select";

/** The control of a new part that stands for one of its older self. */
function twinOf(control: HTMLElement, fresh: HTMLElement): HTMLElement | undefined {
  if (control.id)
    return (control.id === fresh.id ? fresh : one(`[id="${CSS.escape(control.id)}"]`, fresh)) ?? undefined;
  const looks = (each: HTMLElement): string =>
    [each.tagName, each.ariaLabel ?? each.textContent, each.getAttribute("href")].join();
  const twins = all(FOCUSABLE, fresh).filter((each) => looks(each) === looks(control));
  return twins.length === 1 ? twins[0] : undefined;
}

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
  const scrolled = old.scrollTop;
  if (fresh.matches("[data-live]")) sent.set(fresh, markupOf(fresh));
  for (const composer of all("[data-composer]", old)) placeComposer(fresh, composerAround(composer));
  for (const form of all("details[open] > form[id]", old)) {
    const twin = one(`form[id="${CSS.escape(form.getAttribute("id")!)}"]`, fresh);
    twin?.parentElement!.setAttribute("open", "");
    twin?.replaceWith(form);
  }
  for (const { id } of all("details[id][open]", old)) one(`[id="${CSS.escape(id)}"]`, fresh)?.setAttribute("open", "");
  const hadCursor = !!one(".current", old);
  for (const name of ["current", "chosen"]) {
    for (const { id } of all(`.${name}[id]`, old)) one(`[id="${CSS.escape(id)}"]`, fresh)?.classList.add(name);
    fresh.classList.toggle(name, old.classList.contains(name));
  }
  showAges(fresh);
  old.replaceWith(fresh);
  fresh.scrollTop = scrolled;
  const heir = hadFocus && (focused!.isConnected ? focused : twinOf(focused!, fresh));
  if (heir && focused!.hasAttribute("tabindex")) heir.tabIndex = focused!.tabIndex;
  if (heir) heir.focus({ preventScroll: true });
  // A file that closes takes its lines away, and the keyboard goes on from the file itself.
  if (hadCursor && fresh.matches(".file") && !one(".current", fresh)) {
    fresh.classList.add("current");
    fresh.tabIndex = -1;
    if (hadFocus) fresh.focus({ preventScroll: true });
    fresh.scrollIntoView({ block: "nearest" });
  }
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
  all("article[id], .mark, .earlier > summary > time", section)
    .map((each) => each.id + each.ariaPressed + each.getAttribute("datetime"))
    .join();
const isMarked = (section: Element): boolean => !!one(".mark[aria-pressed=true]", section);

/** Brings the page up to date. A part that is as it was is left alone, and so is a file unless its threads changed or it is `touched`. */
export function renewPage(touched?: string): Promise<void> {
  return inTurn(async () => {
    const page = await load(ownAddress());
    const isSame = (old: HTMLElement, fresh: HTMLElement): boolean =>
      old.matches(".file") ? old.id !== touched && gist(old) === gist(fresh) : sent.get(old) === markupOf(fresh);
    const changes: [old: HTMLElement, fresh: HTMLElement][] = [];
    for (const old of all("[data-live], .diff .file")) {
      const fresh = page.getElementById(old.id);
      delete old.dataset.stale;
      if (!fresh || isSame(old, fresh)) continue;
      const staysOpen = old.dataset.opened !== undefined && (isMarked(old) || !isMarked(fresh));
      changes.push([old, staysOpen ? await reopened(old) : fresh]);
    }
    await handsOff();
    for (const [old, fresh] of changes) replace(old, fresh);
    const notice = one("#notice .note", page);
    if (notice) tell(notice.textContent!);
  });
}
