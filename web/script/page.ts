export const all = <T extends Element = HTMLElement>(selector: string, root: ParentNode = document): T[] => [
  ...root.querySelectorAll<T>(selector),
];
export const one = <T extends Element = HTMLElement>(selector: string, root: ParentNode = document): T | null =>
  root.querySelector<T>(selector);

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Listens on the document, so that it also holds for parts that arrive later. */
export function on<Type extends keyof DocumentEventMap, T extends Element = HTMLElement>(
  type: Type,
  selector: string,
  handle: (element: T, event: DocumentEventMap[Type]) => unknown,
): void {
  document.addEventListener(type, (event) => {
    const element = event.target instanceof Element && event.target.closest<T>(selector);
    if (element) void Promise.resolve(handle(element, event)).catch((error: Error) => tell(error.message, "bad"));
  });
}

export function tell(text: string, tone = "good"): void {
  const note = make("p", { className: `note toast sentence ${tone}` }, text);
  one("#notice")!.replaceChildren(note);
  setTimeout(() => note.remove(), 6000);
}

/** Fails with the server's own explanation. */
export async function request(url: string, init: RequestInit = {}): Promise<Response> {
  const response = await fetch(url, { ...init, headers: { accept: "application/json" } });
  if (response.ok || response.type === "opaqueredirect") return response;
  const { detail = response.statusText, hint } = (await response.json().catch(() => ({}))) as Record<
    string,
    string | undefined
  >;
  if (response.status === 401) throw new Error("you are signed out; sign in, in another tab, and load this page again");
  throw new Error(hint ? `${detail}; ${hint}` : detail);
}

export async function load(url: string, init?: RequestInit): Promise<Document> {
  return new DOMParser().parseFromString(await (await request(url, init)).text(), "text/html");
}

const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;
const ages = new Intl.RelativeTimeFormat("en");

export function showAges(root: ParentNode = document): void {
  for (const time of all<HTMLTimeElement>("time", root)) {
    const seconds = (Date.now() - Date.parse(time.dateTime)) / 1000;
    if (seconds > 30 * 86_400 || seconds < -300) continue;
    const unit = UNITS.find(([, length]) => seconds >= length);
    time.textContent = unit ? ages.format(-Math.floor(seconds / unit[1]), unit[0]) : "just now";
  }
}
