import { setImmediate as turn, setTimeout as sleep } from "node:timers/promises";

const CALM_MS = 300;
const LONGEST_WAIT_MS = 5000;
const OWN_TIME_MS = 1000;
/** A push is slowed by what runs while git starts, before its first request. So after one, steps are spaced out. */
const WARY_MS = 5000;
const STEP_MS = 6;

/** Keeps delivery out of the way of pushes, which share its thread. Pushes that never stop leave it a sixth of the time. */
export class DeliveryThrottle {
  private calmAt = 0;
  private waitingSince: number | undefined;
  private freeUntil = 0;
  private nextStepAt = 0;

  /** A request of a push has begun or ended. */
  notePush(): void {
    this.calmAt = Date.now() + CALM_MS;
  }

  /** Call between small steps of work. */
  async giveWay(): Promise<void> {
    const now = Date.now();
    this.nextStepAt = now < this.calmAt + WARY_MS ? Math.max(now, this.nextStepAt + STEP_MS) : now;
    await (this.nextStepAt > now ? sleep(this.nextStepAt - now) : turn());
    while (Date.now() < this.calmAt && Date.now() >= this.freeUntil) {
      if (Date.now() - (this.waitingSince ??= Date.now()) < LONGEST_WAIT_MS) await sleep(50);
      else this.freeUntil = Date.now() + OWN_TIME_MS;
    }
    this.waitingSince = undefined;
  }
}

/** Milliseconds until the next try: one second, doubled after each failure. */
export const backOff = (failures: number, mostSeconds: number): number =>
  Math.min(2 ** (failures - 1), mostSeconds) * 1000;
