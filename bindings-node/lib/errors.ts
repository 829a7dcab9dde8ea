import type { Response } from "./response";

/** What went wrong. A code never changes, and later releases may add others. */
export type ErrorCode =
  | "invalid_profile"
  | "unknown_profile"
  | "invalid_secret"
  | "invalid_option"
  | "invalid_argument"
  | "unsafe_url"
  | "missing_header"
  | "malformed_header"
  | "signature_mismatch"
  | "timestamp_expired"
  | "timestamp_in_future"
  | "ip_not_allowed"
  | "body_too_large"
  | "invalid_request"
  | "invalid_idempotency_key"
  | "connection_failed"
  | "tls_failed"
  | "timeout"
  | "connection_lost"
  | "deadline_exceeded"
  | "cancelled"
  | "rate_limited"
  | "unauthorized"
  | "idempotency_mismatch"
  | "client_error"
  | "server_error"
  | "redirect"
  | "response_too_large"
  | "queue_full"
  | "circuit_open"
  | "closed"
  | "already_done"
  | "already_in_flight"
  | "unresolved"
  | "store_unavailable"
  | "store_incompatible"
  | "in_progress"
  | "not_found"
  | "invalid_json"
  | "internal";

/**
 * What is known about the work that a failed call asked for.
 *
 * - `not_sent`: nothing reached the provider.
 * - `rejected`: the provider refused every attempt that reached it.
 * - `unknown`: it may have been done.
 */
export type Outcome = "not_sent" | "rejected" | "unknown";

/** Any error of this package. None holds a secret. */
export class SignwireError extends Error {
  /** The stable code. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }

  /** The name, message and fields, for a log or another thread. */
  toJSON(): Record<string, unknown> {
    return { name: this.name, message: this.message, ...Object.fromEntries(Object.entries(this)) };
  }
}

/** A profile, secret, option or argument is wrong. Trying again will not help. */
export class ConfigError extends SignwireError {}

/** A delivery was refused. Do not act on it. */
export class VerificationError extends SignwireError {
  /** The status to answer with. The error handlers of Express and Fastify read it. */
  readonly status: number = this.code === "body_too_large" ? 413 : 401;
}

/**
 * A call did not end in success. Look at `outcome` before making it again.
 *
 * If a signal stopped the call, `code` is `cancelled`, `cause` is the signal's reason, and `name` is
 * `AbortError` or `TimeoutError`, as with `fetch`.
 */
export class RequestError extends SignwireError {
  /** Whether the work may have been done. */
  readonly outcome: Outcome;
  /** How many attempts were made. */
  readonly attempts: number;
  /** The key that the call used. Repeat an `unknown` call only with this key. */
  readonly idempotencyKey: string | null;
  /** How long the provider, the rate limit or the breaker wants the next call to wait. */
  readonly retryAfterMs: number | null;
  /** The last complete reply, if any attempt got one. */
  readonly response: Response | null;

  constructor(
    code: ErrorCode,
    message: string,
    fields: Pick<RequestError, "outcome"> &
      Partial<Pick<RequestError, "attempts" | "idempotencyKey" | "retryAfterMs" | "response">>,
  ) {
    super(code, message);
    this.outcome = fields.outcome;
    this.attempts = fields.attempts ?? 0;
    this.idempotencyKey = fields.idempotencyKey ?? null;
    this.retryAfterMs = fields.retryAfterMs ?? null;
    this.response = fields.response ?? null;
  }
}

/** The store could not be used, or what it holds stands in the way. */
export class StoreError extends SignwireError {}

/** A body is not JSON. */
export class JsonError extends SignwireError {}

// Written out, because a minifier renames classes.
const classes = { SignwireError, ConfigError, VerificationError, RequestError, StoreError, JsonError };
for (const [value, { prototype }] of Object.entries(classes)) {
  Object.defineProperty(prototype, "name", { value, writable: true, configurable: true });
}
