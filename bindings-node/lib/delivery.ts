import { inspectAs } from "./printing";
import { parsed } from "./tasks";

/** Where a delivery stands. `skipped` means that its circuit breaker was open and the profile skips then. */
export type DeliveryState = "pending" | "delivered" | "dead" | "skipped";

/** One attempt at a delivery. */
export interface DeliveryAttempt {
  /** When it began. */
  readonly at: Date;
  /** How long it took. */
  readonly durationMs: number;
  /** The receiver's status, if it answered. */
  readonly status: number | null;
  /** Why it failed, or `null` if it was accepted. */
  readonly error: string | null;
}

/** Some deliveries, newest first. */
export interface DeliveryPage {
  /** The deliveries. */
  readonly items: Delivery[];
  /** The `cursor` of the next page, or `null` on the last. */
  readonly nextCursor: string | null;
}

/** `fields` in `src/sender.rs`. */
interface Stored extends Pick<Delivery, "id" | "url" | "state"> {
  bodyBytes: number;
  createdAt: number;
  nextAttemptAt: number | null;
  attempts: (Omit<DeliveryAttempt, "at"> & { at: number })[];
}

/** A stored delivery. `console.log` leaves out its URL, which may hold a token, and its body. */
export class Delivery {
  /** Its id, the same on every attempt. */
  readonly id: string;
  /** Where it goes. */
  readonly url: string;
  /** What it says. */
  readonly body: Buffer;
  /** Where it stands. */
  readonly state: DeliveryState;
  /** When it was enqueued. */
  readonly createdAt: Date;
  /** If it is pending, the earliest time of its next attempt. */
  readonly nextAttemptAt: Date | null;
  /** Its audit trail, oldest first. */
  readonly attempts: DeliveryAttempt[];

  /** @internal */
  constructor(stored: Stored, body: Buffer) {
    this.id = stored.id;
    this.url = stored.url;
    this.body = body;
    this.state = stored.state;
    this.createdAt = new Date(stored.createdAt);
    this.nextAttemptAt = stored.nextAttemptAt === null ? null : new Date(stored.nextAttemptAt);
    this.attempts = stored.attempts.map((attempt) => ({ ...attempt, at: new Date(attempt.at) }));
  }
}

inspectAs(Delivery, "Delivery", ({ id, state, createdAt, nextAttemptAt, attempts }) => {
  return { id, state, createdAt, nextAttemptAt, attempts };
});

/** @internal */
export function page(json: string, _number: number, bodies: Buffer): DeliveryPage {
  const { items, nextCursor } = parsed<{ items: Stored[]; nextCursor: string | null }>(json);
  let end = 0;
  return {
    items: items.map((item) => new Delivery(item, bodies.subarray(end, (end += item.bodyBytes)))),
    nextCursor,
  };
}
