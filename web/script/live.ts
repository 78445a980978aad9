import type { LiveMessage, Subscription } from "../../schemas/index.ts";
import { one } from "./page.ts";
import { renewPage } from "./renew.ts";

const CALM_MS = 1000;

/** Follows the journal, and renews the page when it has news. A page in the background waits until it is looked at. */
export function goLive(): void {
  const marker = one("#live");
  if (!marker) return;
  const subscription = JSON.parse(marker.dataset.subscription!) as Subscription;
  let behind = false;
  let busy = false;
  let failures = 0;
  const catchUp = async (): Promise<void> => {
    if (!behind || busy || document.hidden) return;
    behind = false;
    busy = true;
    const pause = await renewPage().then(
      () => CALM_MS,
      () => {
        behind = true;
        return 10 * CALM_MS;
      },
    );
    setTimeout(() => {
      busy = false;
      return void catchUp();
    }, pause);
  };
  const connect = (): void => {
    const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/1/live`);
    socket.onopen = () => socket.send(JSON.stringify(subscription));
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      const message = JSON.parse(data) as LiveMessage;
      if (message.type === "ready") {
        subscription.cursors = message.cursors;
        failures = 0;
        marker.dataset.connected = "yes";
      }
      if (message.type !== "entry") return;
      subscription.cursors = { ...subscription.cursors, [message.project]: message.seq };
      behind = true;
      void catchUp();
    };
    socket.onclose = ({ code }) => {
      delete marker.dataset.connected;
      if (code !== 1008) setTimeout(connect, Math.min(30_000, 500 * 1.5 ** failures++) * (0.5 + Math.random()));
    };
  };
  document.addEventListener("visibilitychange", () => void catchUp());
  connect();
}
