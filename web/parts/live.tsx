import type { VNode } from "preact";
import type { Parameters } from "../../lib/text/paths.ts";
import type { Subscription } from "../../schemas/index.ts";

/** Tells the script what to listen for. It then renews the parts marked `data-live`, asking with `pinned`. */
export function Live({ pinned = {}, ...subscription }: Subscription & { pinned?: Parameters }): VNode {
  return <div id="live" hidden data-subscription={JSON.stringify(subscription)} data-pinned={JSON.stringify(pinned)} />;
}
