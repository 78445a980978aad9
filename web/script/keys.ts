import { choose, compose } from "./diff.ts";
import { closeMenus } from "./forms.ts";
import { all, make, on, one } from "./page.ts";
import { isEdited } from "./renew.ts";

const current = (): HTMLElement | null => one(".current");
const click = (selector: string, root?: ParentNode | null): void => one(selector, root ?? document)?.click();

function moveTo(element: HTMLElement | null | undefined, block: ScrollLogicalPosition = "nearest"): void {
  if (!element) return;
  current()?.classList.remove("current");
  element.classList.add("current");
  if (!element.matches("a")) element.tabIndex = -1;
  element.focus({ preventScroll: true });
  element.scrollIntoView({ block });
}

/** Goes to the next of some elements, counting from the cursor or else from the top of the window. */
function step(selector: string, forward: boolean, block?: ScrollLogicalPosition): void {
  const from = current();
  const candidates = all(selector);
  const relation = forward ? Node.DOCUMENT_POSITION_FOLLOWING : Node.DOCUMENT_POSITION_PRECEDING;
  const beyond = (each: HTMLElement): boolean =>
    from
      ? !!(from.compareDocumentPosition(each) & relation) && !each.contains(from)
      : each.getBoundingClientRect().top > 0 === forward;
  moveTo(
    (forward ? candidates : candidates.reverse()).find((each) => beyond(each) && each.offsetParent !== null),
    block,
  );
}

/** The number of each line on its new side, or on the old if it has no other. */
const LINES = ".line > .number[id]:not(:has(~ .number[id]))";

function stepLine(forward: boolean, extend = false): void {
  step(`${LINES}, [data-item]`, forward);
  if (current()?.matches(".number")) choose(current()!, extend);
}

function switchSide(side: number): void {
  const cell = current()?.matches(".number") ? all(".number[id]", current()!.parentElement!).at(side) : undefined;
  moveTo(cell);
  if (cell) choose(cell);
}

const currentFile = (): HTMLElement | undefined =>
  current()?.closest<HTMLElement>(".file") ?? all(".file").find((file) => file.getBoundingClientRect().bottom > 100);

function comment(): unknown {
  const cursor = current();
  const file = currentFile();
  if (cursor?.closest(".thread"))
    return click(".thread-foot > .writing > summary, [data-answer=reply]", cursor.closest(".thread"));
  if (cursor?.matches(".number") && one(".add", cursor)) return compose(cursor);
  return file && one("[data-compose]", file) && compose(file);
}

function markFile(): void {
  const file = currentFile();
  if (!file) return;
  if (!file.contains(current())) moveTo(file);
  click(".mark", file);
}

function showHelp(): void {
  const rows = KEYS.flatMap(([keys, about]) => [
    make("dt", {}, ...keys.split(" ").flatMap((key) => [make("kbd", {}, key), " "])),
    make("dd", {}, about),
  ]);
  const close = make("button", { onclick: () => dialog.close() }, "Close");
  const dialog = make(
    "dialog",
    { className: "card padded", ariaLabel: "Keyboard shortcuts" },
    make("h2", {}, "Keyboard shortcuts"),
    make("dl", { className: "terms" }, ...rows),
    close,
  );
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

/** Each action gets the place of the pressed key among its keys. */
const KEYS: [keys: string, about: string, action?: (which: number) => unknown][] = [
  ["j k", "Next or previous line, or item of a list", (which) => stepLine(which === 0)],
  ["J K", "Extend the range of lines", (which) => stepLine(which === 0, true)],
  ["h l", "Old or new side of the line", (which) => switchSide(-which)],
  ["n p", "Next or previous file", (which) => step(".diff .file", which === 0, "start")],
  ["N P", "Next or previous thread", (which) => step(".thread > article:first-of-type", which === 0, "center")],
  ["] [", "Next or previous commit", (which) => click(which === 0 ? "#next-commit" : "#previous-commit")],
  ["c", "Comment on the lines or the file, or reply", comment],
  [
    "D",
    "Answer “Done”, and resolve the thread",
    () => current()?.closest(".thread") && click("[value=done], [data-answer=done]", current()!.closest(".thread")),
  ],
  ["t", "Go to the list of threads", () => moveTo(one(".thread-row > a"), "center")],
  ["x", "Show more lines of the file, or unfold it", () => click("[data-reload]", currentFile())],
  ["m", "Mark the file as reviewed", markFile],
  ["M", "Mark the commit as reviewed, and go to the next", () => click("#mark-commit")],
  ["y", "Put the line's link in the address bar", () => click(".number.current a")],
  ["s", "Show the changes since my last review", () => click("#since, .news .button")],
  ["v", "Side by side or unified", () => click("#other-view")],
  ["a", "Write my review and vote", () => one("#publish textarea")?.focus()],
  ["u", "Up to the project", () => click(".project-name > a:last-of-type")],
  ["d", "Dashboard", () => click('.top a[href="/dashboard"]')],
  ["/", "Search", () => one("form.search input:not([type=hidden])")?.focus()],
  ["Ctrl+Enter", "Save the draft, or publish the review"],
  ["Esc", "Close a menu or an empty form"],
  ["?", "This help", showHelp],
];

function escape(target: HTMLElement): void {
  const composer = target.closest("[data-composer]");
  one(".menu[open] > summary")?.focus();
  closeMenus();
  if (composer && !all<HTMLTextAreaElement>("textarea", composer).some(isEdited)) click("[data-cancel]", composer);
  if (target.matches("input, textarea")) target.blur();
}

export function listenToKeys(): void {
  on("click", ".number a:not(.add)", (link) => moveTo(link.parentElement));
  on("keydown", "body", (_, event) => {
    const target = event.target as HTMLElement;
    if (event.key === "Escape") return escape(target);
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && target.closest("form")) {
      event.preventDefault();
      return click("button.primary", target.closest("form"));
    }
    // Ctrl with Alt is how some keyboards type brackets.
    if (event.metaKey || event.ctrlKey !== event.altKey || target.closest("input, textarea, select, dialog[open]"))
      return undefined;
    const [keys, , action] = KEYS.find(([each, , does]) => does && each.split(" ").includes(event.key)) ?? [];
    if (action) event.preventDefault();
    return action?.(keys!.split(" ").indexOf(event.key));
  });
}
