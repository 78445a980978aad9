import { EventEmitter } from "node:events";

/** A project's name as one word of a topic, whose words are separated by dots. */
export const topicWord = (name: string): string =>
  name
    .replaceAll("/", ":")
    .replaceAll(".", "~")
    .replace(/[^\w:~-]/g, "_");

/** Carries messages to listeners in this process, and to the site's broker while the server is connected to one. */
export class Bus {
  private readonly listeners = new EventEmitter<{ message: [string, object] }>().setMaxListeners(0);
  /** Resolves once the broker has the message. */
  forward: ((topic: string, message: object) => Promise<void>) | undefined;

  /** For news that the next message outdates, such as progress. It never waits, and a broker that is down misses it. */
  publish(topic: string, message: object): void {
    this.publishSurely(topic, message).catch(() => undefined);
  }

  /** Rejects if a broker is set and did not take the message. */
  async publishSurely(topic: string, message: object): Promise<void> {
    const forwarded = this.forward?.(topic, message);
    try {
      this.listeners.emit("message", topic, message);
    } finally {
      await forwarded;
    }
  }

  /** Hears a topic and all below it: `review` takes `review.gcc.voted`. Returns the function that ends it. */
  subscribe(prefix: string, listener: (message: object, topic: string) => void): () => void {
    const filter = (topic: string, message: object): void => {
      if (topic === prefix || topic.startsWith(`${prefix}.`)) listener(message, topic);
    };
    this.listeners.on("message", filter);
    return () => void this.listeners.off("message", filter);
  }
}
