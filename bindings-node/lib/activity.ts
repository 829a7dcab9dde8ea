import { ConfigError, SignwireError } from "./errors";

/**
 * The calls in progress on one object. Closing refuses new ones at once, and tells the core only when the
 * rest have ended, because a call that was made first may not have reached the core yet.
 */
export class Activity {
  readonly #noun: string;
  readonly #shut: () => void;
  #inProgress = 0;
  #closing: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(noun: string, shut: () => void) {
    this.#noun = noun;
    this.#shut = shut;
  }

  /** Runs `call`, or rejects with the code `closed`. `convert` may put another error in place of any. */
  async track<T>(call: () => Promise<T>, convert?: (error: ConfigError) => Error): Promise<T> {
    this.#inProgress++;
    try {
      if (this.#closing) throw new ConfigError("closed", `the ${this.#noun} is closed`);
      return await call();
    } catch (thrown) {
      const error = convert && thrown instanceof ConfigError ? convert(thrown) : thrown;
      // It may have been made far from the caller, whose frames are back on the stack only here.
      if (error instanceof SignwireError) Error.captureStackTrace(error);
      throw error;
    } finally {
      if (--this.#inProgress === 0) this.#onIdle?.();
    }
  }

  close(): Promise<void> {
    return (this.#closing ??= new Promise<void>((resolve) => {
      if (this.#inProgress === 0) resolve();
      this.#onIdle = resolve;
    }).then(this.#shut));
  }
}
