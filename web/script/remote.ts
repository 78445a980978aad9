import type { RemoteView } from "../../schemas/index.ts";
import { all, on, one, request } from "./page.ts";
import { renewPage } from "./renew.ts";

const FETCHING_MS = 200;
const IDLE_MS = 2000;

/** Tints the commits that the marks take in. */
function showRange(): void {
  const rows = new Map(all(".picker li").map((row) => [row.dataset.commit!, row]));
  const parentsOf = (oid = ""): string[] => rows.get(oid)?.dataset.parents!.split(" ") ?? [];
  const reach = (starts: string[]): Set<string> => {
    const found = new Set(starts);
    for (const oid of found) for (const parent of parentsOf(oid)) found.add(parent);
    return found;
  };
  const [first, last = first] = ["first", "last"].map(
    (end) => one<HTMLInputElement>(`.picker [name=${end}]:checked`)?.value,
  );
  const [low, high] = first && reach([first]).has(last!) ? [last, first] : [first, last];
  const taken = reach(high ? [high] : []);
  const below = reach(parentsOf(low));
  for (const [oid, row] of rows) row.classList.toggle("picked", taken.has(oid) && !below.has(oid));
}

/** Renews the page, and keeps what its user has marked and typed. */
async function renewKeepingPick(): Promise<void> {
  const form = one<HTMLFormElement>(".picker");
  const entered = form ? [...new FormData(form)] : [];
  await renewPage();
  for (const [name, value] of entered) {
    const field = one<HTMLFormElement>(".picker")?.elements.namedItem(name);
    if (field instanceof HTMLInputElement && field.type === "radio") field.checked = field.value === value;
    else if (field && "value" in field) field.value = value as string;
  }
  showRange();
}

async function look(id: string): Promise<number> {
  if (document.hidden) return IDLE_MS;
  const { state, triedAt, progress } = (await (await request(`/api/1/user/remotes/${id}`)).json()) as RemoteView;
  if (!progress) {
    if (one("#remote")!.dataset.seen !== `${state} ${triedAt}`) await renewKeepingPick();
    return IDLE_MS;
  }
  const bar = one<HTMLProgressElement>("#remote progress")!;
  bar.value = progress.percent;
  bar.parentElement!.hidden = false;
  one("#remote .phase")!.textContent = progress.phase;
  return FETCHING_MS;
}

/** Shows a remote's fetches as they happen, whatever started them. */
export function watchRemote(): void {
  const id = one("#remote")?.dataset.id;
  if (!id) return;
  on("change", ".picker input", showRange);
  const loop = async (): Promise<void> => void setTimeout(() => void loop(), await look(id).catch(() => 5 * IDLE_MS));
  void loop();
}
