// `signwire/testing`: a provider in this process, and webhooks as it would sign them.

import "./addon";

import { Client } from "./client";
import type { ClientOptions } from "./client";
import { joined } from "./headers";
import type { Pairs } from "./headers";
import { parse } from "./json";
import type { JsonOptions } from "./json";
import { native } from "./native";
import type { Handle } from "./native";
import { optionTable } from "./option-table";
import * as check from "./options";
import type { Body, Fields } from "./options";
import { decode } from "./output";
import { printAs } from "./printing";
import { Profile, profileHandle } from "./profile";
import type { ProfileSource } from "./profile";
import type { SecretInput } from "./secret";

type Params = Readonly<Record<string, SecretInput>>;

/** The options of a `Sandbox`. */
export interface SandboxOptions {
  /**
   * One for each of the first requests: `429:1`, `503`, `503-after`, `drop`, `drop-before`, `cut`, `slow:2s`,
   * `skew:-10m`, `revoke` for every access token, or `ok` for none.
   */
  faults?: readonly string[] | undefined;
  /** In place of the profile's limit, for it and its clients. */
  rateLimit?: ClientOptions["rateLimit"];
  /** The key id to accept, in place of its own. */
  keyId?: string | undefined;
  /** The secret to accept, in place of its own. */
  secret?: SecretInput;
  /** Further values to accept, in place of its own. */
  params?: Params | undefined;
}

/** The reply of a stub. Give at most one of `json` and `body`. */
export interface StubOptions {
  /** The default is 200. */
  status?: number | undefined;
  /** Its headers. */
  headers?: Fields | undefined;
  /** Sent as JSON. */
  json?: unknown;
  /** Sent as it is. */
  body?: Body | undefined;
}

/** One request that reached a sandbox, and what became of it. */
export interface Visit {
  /** Its place among all requests, counted from 1. */
  readonly number: number;
  /** Its method. */
  readonly method: string;
  /** The path and query, as they arrived. */
  readonly target: string;
  /** The path, without the query. */
  readonly path: string;
  /** By lower-case name, with secrets blanked out. */
  readonly headers: Readonly<Record<string, string>>;
  /** The first 4 KiB of the body. */
  readonly body: string;
  /** The key that it carried. */
  readonly idempotencyKey: string | null;
  /** `executed`, `replayed` for its key, `refused` by the provider's rules, or `faulted` before the work. */
  readonly handling: string;
  /** Why it was refused. */
  readonly reason: string | null;
  /** The fault that struck it. */
  readonly fault: string | null;
  /** That of the reply, or `null` if the connection was dropped. */
  readonly status: number | null;
  /** Parses `body`, as a response's `json` does. */
  json<T = unknown>(options?: JsonOptions): T;
}

const SANDBOX = optionTable("sandbox", {});
const STUB = optionTable("stub", {});
const DELIVERY = optionTable("signedDelivery", {});
/** A sandbox stops when it is collected, which V8 may do as soon as its URL has been read. */
const serving = new Set<Handle<"sandbox">>();

/**
 * Plays a profile's provider on loopback: it checks signatures, honours keys and limits, and injects faults. It has
 * threads of its own, so fake timers do not stop it, and it does not keep the process alive.
 */
export class Sandbox implements Disposable {
  /** Its base URL. */
  readonly url: string;
  /** Where it issues access tokens, if the profile fetches them. */
  readonly tokenUrl: string | undefined;
  /** The key id that it accepts. */
  readonly keyId: string;
  /** The secret that it accepts. */
  readonly secret: NonNullable<SecretInput>;
  /** The further values that it accepts. */
  readonly params: Params;
  readonly #profile: Profile;
  readonly #rateLimit: SandboxOptions["rateLimit"];
  readonly #handle: Handle<"sandbox">;

  /**
   * Starts serving, until it is closed.
   *
   * @throws {ConfigError}
   */
  constructor(profile: ProfileSource, options?: SandboxOptions) {
    this.#profile = Profile.load(profile);
    const handle = profileHandle(this.#profile);
    let tokenUrl;
    [this.#handle, this.url, tokenUrl] = native.startSandbox(
      handle,
      SANDBOX.flatten(check.configure(options, SANDBOX.schema)),
    );
    serving.add(this.#handle);
    this.tokenUrl = tokenUrl ?? undefined;
    const own = JSON.parse(native.defaultCredentials(handle)) as {
      key_id: string;
      secret: string;
      params: Params;
    };
    this.keyId = options?.keyId ?? own.key_id;
    this.secret = options?.secret ?? own.secret;
    this.params = { ...own.params, ...options?.params };
    this.#rateLimit = options?.rateLimit;
  }

  /** The requests that it executed, in order. Replays and refusals are not among them. */
  get ledger(): Visit[] {
    return this.#visits(true);
  }

  /** Every request that arrived, in order. */
  get visits(): Visit[] {
    return this.#visits(false);
  }

  /** A client with its URLs and credentials, and a backoff of 10 ms. */
  client(options?: Partial<ClientOptions>): Client {
    const { url: baseUrl, tokenUrl, keyId, secret, params } = this;
    return new Client(this.#profile, {
      baseUrl,
      tokenUrl,
      keyId,
      secret,
      params,
      rateLimit: this.#rateLimit,
      backoffMs: 10,
      ...options,
    });
  }

  /**
   * Answers a route with this reply. In `path`, `*` is one segment and a final `**` any number.
   *
   * The latest stub wins. A request must still be signed and keyed, and faults still strike. A 2xx is in the ledger
   * and is replayed for its key; any other status does no work.
   */
  stub(method: string, path: string, reply?: StubOptions): void {
    const options = STUB.flatten(check.read(reply, STUB.schema));
    native.addStub(this.#handle, check.text(method, "the method"), check.text(path, "the path"), options);
  }

  /** Adds faults, one for each of the next requests. */
  inject(...faults: string[]): void {
    native.injectFaults(this.#handle, check.listOf(check.text)(faults, "faults"));
  }

  /** Closes its port. What it saw can still be read. */
  close(): void {
    native.closeSandbox(this.#handle);
    serving.delete(this.#handle);
  }

  /** The same as {@link close}, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #visits(executed: boolean): Visit[] {
    const visits = JSON.parse(native.visits(this.#handle, executed)) as (Visit & {
      idempotency_key: string | null;
    })[];
    return visits.map(
      ({ number, method, target, headers, body, idempotency_key, handling, reason, fault, status }) => ({
        ...{ number, method, target, path: target.replace(/\?.*/, ""), headers, body },
        ...{ idempotencyKey: idempotency_key, handling, reason, fault, status },
        json: <T>(options?: JsonOptions) => parse(Buffer.from(body), options) as T,
      }),
    );
  }
}

printAs(Sandbox, "Sandbox", ({ url }) => ({ url }));

/** The options of `signedDelivery`. */
export interface SignedDeliveryOptions {
  /** The event. Without this or `body`, it is `{}`. */
  json?: unknown;
  /** The event as bytes or text. */
  body?: Body | undefined;
  /** The secret that your verifier has. A scheme with a public key takes none: use the delivery's. */
  secret?: SecretInput;
  /** Further values that the profile asks for. */
  params?: Params | undefined;
  /** Where it is sent, which some schemes sign. The default is `https://example.com/webhooks`. */
  url?: string | URL | undefined;
  /** Further headers, such as the provider's topic. */
  headers?: Fields | undefined;
  /** Its id, for a scheme that sends one. The default is random. */
  id?: string | undefined;
  /** The time to sign with, in place of the clock. */
  now?: Date | undefined;
}

/** A webhook as its provider would send it: `new Request(delivery.url, delivery)`. Some schemes sign in the URL or the body. */
export interface SignedDelivery {
  /** Always a POST. */
  readonly method: "POST";
  /** Where it is sent. */
  readonly url: string;
  /** By lower-case name. */
  readonly headers: Record<string, string>;
  /** The bytes that were signed. */
  readonly body: Buffer<ArrayBuffer>;
  /** What a `Verifier` needs: the secret that was given, or else one for tests, or a public key. */
  readonly secret: NonNullable<SecretInput>;
  /** The params that a `Verifier` needs. */
  readonly params: Params;
}

/**
 * Signs a delivery of any profile, for the tests of a handler.
 *
 * @throws {ConfigError}
 */
export function signedDelivery(profile: ProfileSource, options?: SignedDeliveryOptions): SignedDelivery {
  const given = DELIVERY.flatten(check.read(options, DELIVERY.schema));
  const { url, headers, body, secret, params } = decode<
    Pick<SignedDelivery, "url" | "body"> & { headers: Pairs; secret: string | null; params: Pairs }
  >(...native.signedDelivery(profileHandle(Profile.load(profile)), given));
  return {
    method: "POST",
    url,
    headers: Object.fromEntries(joined(headers)),
    body,
    secret: secret ?? options?.secret ?? "",
    params: { ...Object.fromEntries(params), ...options?.params },
  };
}
