import { EventEmitter } from "node:events";
import { connect, isIP } from "node:net";
import { connect as connectSecurely } from "node:tls";
import { Client, type IMessage, type IStompSocket, type StompHeaders, StompSocketState } from "@stomp/stompjs";
import { log } from "../log.ts";

const RECEIPT_MS = 20_000;

/** stompjs speaks through a WebSocket, so this gives a TCP connection that shape. */
function socketTo(url: URL, failed: (cause: string) => void): IStompSocket {
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const secure = url.protocol === "stomps:";
  const port = Number(url.port) || (secure ? 61614 : 61613);
  const servername = isIP(host) ? undefined : host;
  const tcp = (secure ? connectSecurely({ host, port, servername }) : connect({ host, port })).setNoDelay();
  const socket = {
    url: url.host,
    readyState: StompSocketState.CONNECTING,
    send: (data: unknown) => void tcp.write(typeof data === "string" ? data : new Uint8Array(data as ArrayBuffer)),
    close: () => void tcp.destroy(),
  } as IStompSocket & { readyState: number };
  tcp.once(secure ? "secureConnect" : "connect", () => {
    socket.readyState = StompSocketState.OPEN;
    socket.onopen?.();
  });
  tcp.on("data", (chunk) => socket.onmessage?.({ data: new Uint8Array(chunk).buffer }));
  tcp.on("error", (error) => failed(error.message));
  tcp.on("close", () => {
    socket.readyState = StompSocketState.CLOSED;
    socket.onclose?.({});
  });
  return socket;
}

/** A connection to a STOMP broker that comes back by itself, with its subscriptions. */
export class Broker extends EventEmitter<{ up: []; down: [] }> {
  private readonly client: Client;
  private readonly subscriptions: (() => void)[] = [];
  private receipts = 0;
  private said = "";

  constructor(address: string) {
    super();
    this.setMaxListeners(0);
    const url = new URL(address);
    const say = (cause: string): void => {
      if (cause !== this.said) log.warn("the bus cannot be reached; trying again", { host: url.host, error: cause });
      this.said = cause;
    };
    const login: StompHeaders = url.username
      ? { login: decodeURIComponent(url.username), passcode: decodeURIComponent(url.password) }
      : {};
    this.client = new Client({
      webSocketFactory: () => socketTo(url, say),
      connectHeaders: { ...login, host: decodeURIComponent(url.pathname.slice(1)) || "/" },
      reconnectDelay: 1000,
      connectionTimeout: 10_000,
      heartbeatIncoming: 10_000,
      heartbeatOutgoing: 10_000,
      discardWebsocketOnCommFailure: true,
      onStompError: ({ headers, body }) => say(`${headers.message}: ${body.trim()}`),
      onWebSocketClose: () => void this.emit("down"),
      onConnect: () => {
        this.said = "";
        for (const subscribe of this.subscriptions) subscribe();
        this.emit("up");
      },
    });
    this.client.activate();
  }

  /** Resolves once there is a connection. */
  async ready(): Promise<void> {
    while (!this.client.connected) await new Promise<void>((resolve) => this.once("up", resolve));
  }

  /** Resolves once the broker has confirmed it. */
  send(destination: string, message: object, headers: StompHeaders = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.client.connected) return reject(new Error("the broker is not connected"));
      const lost = (): void => end(() => reject(new Error("the broker did not confirm a message")));
      const timer = setTimeout(lost, RECEIPT_MS);
      const end = (settle: () => void): void => {
        clearTimeout(timer);
        this.off("down", lost);
        settle();
      };
      const receipt = `r${++this.receipts}`;
      this.once("down", lost);
      this.client.watchForReceipt(receipt, () => end(resolve));
      const all = { "content-type": "application/json", ...headers, receipt };
      this.client.publish({ destination, headers: all, binaryBody: Buffer.from(JSON.stringify(message)) });
    });
  }

  /** A message counts as taken once `handle` has ended. Until then, a lost connection gives it to someone else. */
  consume<T>(destination: string, handle: (message: T) => Promise<void> | void, atOnce: number): void {
    const take = async (frame: IMessage, connection: unknown): Promise<void> => {
      try {
        await handle(JSON.parse(frame.body) as T);
      } catch (error) {
        log.warn("a message from the bus is left out", { destination, error });
      }
      if (this.client.connected && this.client.webSocket === connection) frame.ack();
    };
    const subscribe = (): void => {
      const connection = this.client.webSocket;
      this.client.subscribe(destination, (frame) => void take(frame, connection), {
        ack: "client-individual",
        "prefetch-count": String(atOnce),
      });
    };
    this.subscriptions.push(subscribe);
    if (this.client.connected) subscribe();
  }

  close(): Promise<void> {
    return this.client.deactivate({ force: true });
  }
}
