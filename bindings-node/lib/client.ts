import { AsyncResource } from "node:async_hooks";

import { ConfigError, RequestError, SignwireError } from "./errors";
import { Listener } from "./events";
import type { Event } from "./events";
import { pack } from "./headers";
import type { HeadersInput } from "./headers";
import { stringify } from "./json";
import { native } from "./native";
import type { Handle } from "./native";
import * as check from "./options";
import type { Body, Fields } from "./options";
import { printAs } from "./printing";
import { Profile, profileHandle } from "./profile";
import type { ProfileSource } from "./profile";
import { Response } from "./response";
import { CREDENTIALS } from "./signer";
import type { SignerOptions } from "./signer";
import { mailbox, run } from "./tasks";

/** The options of a `Client`. */
export interface ClientOptions extends SignerOptions {
  /** The API's address, with any path prefix. Credentials go to this origin and no other. */
  baseUrl: string | URL | undefined;
  /** Headers for every call. */
  headers?: HeadersInput | undefined;
  /** The limit on one attempt, to the last byte of its reply. The default is 30 s. */
  timeoutMs?: number | undefined;
  /** The limit on a whole call, waits included. There is none by default. */
  deadlineMs?: number | undefined;
  /** Attempts in one call, the first included. The default is the profile's, or 6. */
  maxAttempts?: number | undefined;
  /** The first wait between attempts, which then doubles. The default is the profile's, or 1 s. */
  backoffMs?: number | undefined;
  /** The longest backoff. The default is the profile's, or 30 s. */
  maxBackoffMs?: number | undefined;
  /** The longest `Retry-After` to wait for. Past it, the call fails at once. The default is 120 s. */
  maxRetryAfterMs?: number | undefined;
  /** At most `count` requests in any window, in place of the profile's limit. `false` turns pacing off. */
  rateLimit?: { count: number; windowMs: number } | false | undefined;
  /** Whether to fail calls at once while the provider keeps failing. Off by default. */
  breaker?: boolean | undefined;
  /** The largest reply to read, after decompression. The default is 64 MiB. */
  maxResponseBytes?: number | undefined;
  /** An `http://` or `https://` proxy, with any `user:password@`, in place of the proxy variables. */
  proxy?: string | URL | undefined;
  /** A PEM file of the only roots to trust, in place of the system's and `NODE_EXTRA_CA_CERTS`. */
  caFile?: string | URL | undefined;
  /** A PEM file of the client certificate and its chain, and of its key unless `clientKey` is set. */
  clientCert?: string | URL | undefined;
  /** A PEM file of the client certificate's private key. */
  clientKey?: string | URL | undefined;
  /** Whether `baseUrl` may be `http://` on a host other than loopback. Off by default. */
  allowHttp?: boolean | undefined;
  /** Hears of each retry, wait and 429. Without it, warnings go to `process.emitWarning`. */
  onEvent?: ((event: Event) => unknown) | undefined;
}

/** The options of one call. Give at most one of `json`, `form` and `body`. */
export interface RequestOptions {
  /** Added, in order and escaped, after any query that the path has. */
  query?: Fields | undefined;
  /** Each takes the place of a client header of the same name. */
  headers?: HeadersInput | undefined;
  /** Sent as JSON. `BigInt` and `RawJson` keep every digit, and `NaN` is refused. */
  json?: unknown;
  /** Sent as a URL-encoded form. */
  form?: Fields | undefined;
  /** Sent as it is, with no content type of its own. */
  body?: Body | null | undefined;
  /** The key for every attempt of this call. Without one, a route that honours keys gets a random one. */
  idempotencyKey?: string | null | undefined;
  /** The limit on one attempt, in place of the client's. */
  timeoutMs?: number | undefined;
  /** The limit on the whole call, in place of the client's. */
  deadlineMs?: number | undefined;
  /** Stops the call. No further attempt is sent, and the error still has the `outcome`. */
  signal?: AbortSignal | null | undefined;
}

const OPTIONS = {
  ...CREDENTIALS,
  baseUrl: check.url,
  headers: pack,
  timeoutMs: check.millis,
  deadlineMs: check.millis,
  maxAttempts: check.count,
  backoffMs: check.millis,
  maxBackoffMs: check.millis,
  maxRetryAfterMs: check.millis,
  rateLimit,
  breaker: check.flag,
  maxResponseBytes: check.size,
  proxy: check.url,
  caFile: check.file,
  clientCert: check.file,
  clientKey: check.file,
  allowHttp: check.flag,
  onEvent: check.callback,
};

const CALL = {
  query: check.fields,
  headers: pack,
  json: stringify,
  form: check.fields,
  body,
  idempotencyKey: check.text,
  timeoutMs: check.millis,
  deadlineMs: check.millis,
  signal: check.signal,
};

/**
 * Signs, paces and retries calls to one provider with one key. Make it once and share it. An idle client
 * does not keep the process alive.
 */
export class Client implements AsyncDisposable {
  /** The profile that it follows. */
  readonly profile: Profile;
  readonly #handle: Handle<"client">;
  readonly #listener: Listener | undefined;
  #inProgress = 0;
  #closed: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  /**
   * Checks every option, and sends nothing.
   *
   * @throws {ConfigError}
   */
  constructor(profile: ProfileSource, options: ClientOptions) {
    this.profile = Profile.load(profile);
    const { onEvent, ...settings } = check.configure(options, OPTIONS);
    this.#listener = onEvent && new Listener(onEvent);
    this.#handle = native.newClient(
      mailbox(),
      this.#listener?.number ?? 0,
      profileHandle(this.profile),
      settings,
    );
  }

  /**
   * Makes a call, with as many attempts as are safe and allowed. `path` is appended to the base URL, and may
   * have a query. Anything but success rejects with a `RequestError`.
   */
  async request(method: string, path: string, options?: RequestOptions): Promise<Response> {
    if (this.#closed) throw notSent("closed", "the client is closed", options);
    this.#inProgress++;
    try {
      return await this.#send(method, path, options);
    } catch (error) {
      if (error instanceof ConfigError) throw notSent("invalid_request", error.message, options);
      // It was made far from the caller, whose frames are back on the stack only here.
      if (error instanceof SignwireError) Error.captureStackTrace(error);
      throw error;
    } finally {
      if (--this.#inProgress === 0) this.#onIdle?.();
    }
  }

  /** Makes a GET. See {@link request}. */
  get(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("GET", path, options);
  }

  /** Makes a HEAD. See {@link request}. */
  head(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("HEAD", path, options);
  }

  /** Makes a POST. See {@link request}. */
  post(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("POST", path, options);
  }

  /** Makes a PUT. See {@link request}. */
  put(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("PUT", path, options);
  }

  /** Makes a PATCH. See {@link request}. */
  patch(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("PATCH", path, options);
  }

  /** Makes a DELETE. See {@link request}. */
  delete(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("DELETE", path, options);
  }

  /** Refuses further calls with the code `closed`, waits for those in progress, and closes the connections. */
  close(): Promise<void> {
    // The core hears last, because a call that was made first may not have reached it yet.
    return (this.#closed ??= new Promise<void>((resolve) => {
      if (this.#inProgress === 0) resolve();
      this.#onIdle = resolve;
    }).then(() => {
      native.closeClient(this.#handle);
    }));
  }

  /** The same as {@link close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #send(method: string, path: string, options: RequestOptions | undefined): Promise<Response> {
    const call = check.read(options, CALL);
    const json = options?.json === null ? "null" : call.json;
    const start = (task: number): void => {
      // prettier-ignore
      native.send(
        this.#handle, task, check.text(method, "the method"), check.text(path, "the path"), call.query, call.headers,
        json, call.form, call.body, call.idempotencyKey, call.timeoutMs, call.deadlineMs,
      );
    };
    return run(start, respond, call.signal, this.#listener && new AsyncResource("signwire"));
  }
}

printAs(Client, "Client", ({ profile }) => ({ profile: profile.name }));

function respond(details: string, status: number, bytes: Buffer): Response {
  return new Response(status, details, bytes);
}

function notSent(
  code: "closed" | "invalid_request",
  problem: string,
  options?: RequestOptions,
): RequestError {
  const idempotencyKey = typeof options?.idempotencyKey === "string" ? options.idempotencyKey : null;
  const message = `${problem}${problem.endsWith("?") ? "" : "."} Nothing was sent.`;
  return new RequestError(code, message, { outcome: "not_sent", idempotencyKey });
}

function body(value: unknown, name: string): string | Buffer {
  if (typeof value === "string" || check.viewOf(value)) return check.data(value, name);
  throw check.mistake(
    `body must be a string or bytes, not ${check.kindOf(value)}; an object goes in json or form`,
  );
}

function rateLimit(value: unknown, name: string): object | false {
  if (value === false) return value;
  if (typeof value === "object" && !Array.isArray(value)) {
    const pace = check.read(value, { count: check.count, windowMs: check.millis });
    if (pace.count !== undefined && pace.windowMs !== undefined) return pace;
  }
  throw check.mistake(`${name} must be { count, windowMs }, or false for no pacing`);
}
