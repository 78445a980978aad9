import { SerialQueue } from "../../lib/serial-queue.ts";
import { all, on, one } from "./page.ts";
import { composerAround, handsOff, inTurn, loadFile, placeComposer, reopened, replace } from "./renew.ts";

/** The file as it is on the page now, which may be a newer one than the element's. */
const sectionOf = (element: Element): HTMLElement => document.getElementById(element.closest(".file")!.id)!;

/** Marks one line, or with `extend` the range from the first marked line to it. */
export function choose(cell: HTMLElement, extend = false): void {
  const prefix = cell.id.replace(/\d+$/, "");
  const marked = all(".number.chosen");
  const lines = [...(extend ? marked : []), cell]
    .filter(({ id }) => id.startsWith(prefix))
    .map(({ id }) => Number(id.slice(prefix.length)));
  for (const each of marked) each.classList.remove("chosen");
  for (let line = Math.min(...lines); line <= Math.max(...lines); line++)
    document.getElementById(prefix + line)?.classList.add("chosen");
}

/** Such as `n3-7`: a cell's line, or the marked range if it is in one. */
function rangeOf(cell: HTMLElement): string {
  const names = (cell.matches(".chosen") ? all(".number.chosen") : [cell]).map(({ id }) => id.split("-")[1]!);
  return `${names[0]}-${names.at(-1)!.slice(1)}`;
}

/** The form alone, in a row of its own if it belongs under a line. */
function wrapped(composer: HTMLElement): HTMLElement {
  const outer = composer.closest("tr") ?? composer.parentElement!;
  composer.removeAttribute("id");
  composer.parentElement!.replaceChildren(composer);
  outer.dataset.composing = "";
  return outer;
}

export function compose(within: HTMLElement): Promise<void> {
  const at = within.matches(".number") ? rangeOf(within) : "file";
  return inTurn(async () => {
    const section = sectionOf(within);
    const composer = one("[data-composer]", await loadFile(section, `${section.dataset.source}&at=${at}`));
    if (!composer) return;
    const id = one("form", composer)!.getAttribute("id")!;
    if (!document.getElementById(id)) placeComposer(section, wrapped(composer));
    one("textarea", document.getElementById(id)!)!.focus();
  });
}

/** Only the cells change, so that nothing under the user's hands moves. */
async function colour(plain: HTMLElement): Promise<void> {
  const coloured = await loadFile(plain, undefined, "colours");
  const cells = new Map(all(".number[id]", coloured).map((cell) => [cell.id, cell.nextElementSibling]));
  await handsOff();
  const section = sectionOf(plain);
  const selection = getSelection();
  // Each question to the selection lays the page out again, so it is asked once.
  const selected = selection?.isCollapsed === false ? selection.getRangeAt(0) : undefined;
  for (const cell of all(".number[id]:has(+ .code)", section)) {
    const old = cell.nextElementSibling!;
    const code = cells.get(cell.id);
    if (code && !code.isEqualNode(old) && !selected?.intersectsNode(old)) old.replaceWith(code);
  }
  // A file that was loaded anew meanwhile may have more lines, and is coloured in its own turn.
  delete plain.dataset.plain;
}

/** Files come without colours if those were not ready. They get them when they scroll near. */
function colourFiles(): void {
  // One at a time, so that these slow requests leave the browser's connections to the others.
  const queue = new SerialQueue();
  const observer = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter(({ isIntersecting }) => isIntersecting)) {
        observer.unobserve(target);
        queue
          .run(async () => (target.matches("[data-plain]") ? colour(target as HTMLElement) : undefined))
          .catch(() => undefined);
      }
    },
    { rootMargin: "800px" },
  );
  const watch = (): void => all("[data-plain]").forEach((section) => observer.observe(section));
  document.addEventListener("renewed", watch);
  watch();
}

/** Dragging over line numbers marks a range. From a `+`, it also opens the form for those lines. */
function chooseByDragging(): void {
  let drag: { start: HTMLElement; composes: boolean; hasMoved: boolean } | undefined;
  on("mousedown", ".line > .number[id]", (start, event) => {
    if (event.button !== 0 || event.shiftKey) return;
    // Or the browser would drag the link.
    event.preventDefault();
    drag = { start, composes: (event.target as Element).matches(".add"), hasMoved: false };
  });
  on("mouseover", ".line", (row, event) => {
    if (event.buttons !== 1) drag = undefined;
    const cell = drag && one(`[id^="${drag.start.id.replace(/\d+$/, "")}"]`, row);
    if (!drag || !cell || (cell === drag.start && !drag.hasMoved)) return;
    drag.hasMoved = true;
    choose(drag.start);
    choose(cell, true);
  });
  on("mouseup", "body", () => {
    const ended = drag;
    drag = undefined;
    return ended?.hasMoved && ended.composes ? compose(ended.start) : undefined;
  });
}

/** The suggestion follows a typed range, as long as it has not been written in. */
function followTypedRange(form: HTMLFormElement): Promise<void> {
  const field = (name: string, root: ParentNode = form): HTMLInputElement | null =>
    one<HTMLInputElement>(`[name=${name}]`, root);
  return inTurn(async () => {
    const first = field("line")!.value;
    const last = field("endLine")!.value || first;
    const isUntouched = (): boolean => !!field("original") && field("suggestion")!.value === field("original")!.value;
    if (!isUntouched() || !first || Number(last) < Number(first)) return;
    const section = sectionOf(form);
    const fresh = one("[data-composer]", await loadFile(section, `${section.dataset.source}&at=n${first}-${last}`));
    if (!fresh || !field("original", fresh) || !isUntouched()) return;
    for (const name of ["original", "originalLine", "suggestion"]) field(name)!.value = field(name, fresh)!.value;
    field("suggestion")!.defaultValue = field("suggestion", fresh)!.defaultValue;
    field("suggestion")!.setAttribute("rows", field("suggestion", fresh)!.getAttribute("rows")!);
  });
}

export function enhanceDiffs(): void {
  colourFiles();
  chooseByDragging();
  on<"input", HTMLInputElement>("input", "[data-composer] .range input", (input) => followTypedRange(input.form!));
  on("click", "[data-composer] [data-cancel]", (link, event) => {
    event.preventDefault();
    composerAround(link).remove();
  });
  on<"click", HTMLAnchorElement>("click", "a[data-reload]", (link, event) => {
    event.preventDefault();
    return inTurn(async () => replace(sectionOf(link), await reopened(sectionOf(link), link.search)));
  });
  on<"click", HTMLAnchorElement>("click", ".number a:not(.add)", (link, event) => {
    if (event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    choose(link.parentElement!, event.shiftKey);
    history.replaceState(null, "", link.href);
  });
  on("click", "[data-compose], .number .add", (link, event) => {
    event.preventDefault();
    return compose(link.closest<HTMLElement>(".number") ?? link);
  });
  // A selection that starts on one side keeps to it.
  on<"mousedown", HTMLTableCellElement>(
    "mousedown",
    ".split .line .code",
    (cell) => (cell.closest<HTMLElement>(".file")!.dataset.side = cell.cellIndex < 2 ? "old" : "new"),
  );
}
