import { parse } from "./json";
import type { JsonOptions } from "./json";
import { native } from "./native";
import type { Handle } from "./native";
import { printAs } from "./printing";

/**
 * Where the native layer leaves the latest delivery's time or -1, its secret's index, and whether its body
 * and its id are signed. That costs less than having it make an object.
 *
 * @internal
 */
export const facts = new Float64Array(4);

/** A genuine delivery. */
export class Webhook {
  /** The body, untouched. Bytes that were given to `verify` are not copied. */
  readonly body: Buffer;
  /** Which of the verifier's secrets signed it, counted from 0. */
  readonly secretIndex: number;
  /** Whether the signature covers the whole body. If not, treat the body as a hint and ask the provider. */
  readonly bodyAuthenticated: boolean;
  /** Whether the signature covers the id. If not, a replay can carry any id. */
  readonly idAuthenticated: boolean;
  readonly #time: number;
  /** The id or, until it is asked for, the verifier that can find it in the body. */
  #id: string | null | Handle<"verifier">;

  /** @internal */
  constructor(body: Buffer, id: string | null | Handle<"verifier">) {
    this.body = body;
    this.#time = facts[0] ?? -1;
    this.secretIndex = facts[1] ?? 0;
    this.bodyAuthenticated = facts[2] === 1;
    this.idAuthenticated = facts[3] === 1;
    this.#id = id;
  }

  /** The delivery's id, if the provider gives one. */
  get id(): string | null {
    if (typeof this.#id === "object" && this.#id) this.#id = native.idInBody(this.#id, this.body);
    return this.#id;
  }

  /** When the provider signed it. It is `null` if the scheme signs no time, so that a replay never expires. */
  get timestamp(): Date | null {
    return this.#time < 0 ? null : new Date(this.#time);
  }

  /**
   * Parses the body. A number that `number` cannot hold comes back as a `bigint` or a `RawJson`.
   * `T` is taken on trust.
   *
   * @throws {JsonError}
   */
  json<T = unknown>(options?: JsonOptions): T {
    return parse(this.body, options) as T;
  }
}

printAs(Webhook, "Webhook", ({ id, timestamp, secretIndex, bodyAuthenticated, idAuthenticated }) => {
  return { id, timestamp, secretIndex, bodyAuthenticated, idAuthenticated };
});
