// Makes the error classes from what the native layer reports.

import { ConfigError, JsonError, RequestError, SignwireError, StoreError, VerificationError } from "./errors";
import type { ErrorCode, Outcome } from "./errors";
import { Response } from "./response";

/** `Failure` in `src/failure.rs`. */
export type Failure = { code: ErrorCode; message: string } & (
  | { family?: keyof typeof FAMILIES }
  | {
      family: "request";
      outcome: Outcome;
      attempts: number;
      idempotencyKey: string | null;
      retryAfterMs: number | null;
      response: [status: number, details: string] | null;
    }
);

const FAMILIES = { config: ConfigError, verification: VerificationError, store: StoreError, json: JsonError };

/** The options that the core's messages name, where they stand as words and not in a path. */
const OPTION =
  /(?<![\w/\\."-])(?:base_url|key_id|sign_query|max_(?:attempts|backoff|retry_after|response_bytes|body_bytes)|rate_limit|ca_file|client_(?:cert|key)|allow_(?:http|loopback)|allowed_ips|trusted_proxies|remote_ip|derive_key|next_cursor)(?![\w/"-]|\.\w)/g;

function respell(option: string): string {
  const name = option.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return /^max_(?:backoff|retry_after)$/.test(option) ? `${name}Ms` : name;
}

export function revive(failure: Failure, body?: Buffer | null): SignwireError {
  const { code } = failure;
  // A profile's keys are spelt the same in every language.
  const message = code === "invalid_profile" ? failure.message : failure.message.replace(OPTION, respell);
  if (failure.family !== "request") {
    return new (failure.family ? FAMILIES[failure.family] : SignwireError)(code, message);
  }
  const response = failure.response && body ? new Response(...failure.response, body) : null;
  return new RequestError(code, message, { ...failure, response });
}

/** The error for a native function's exception. One that is not a `Failure` in JSON is a panic. */
export function reviveThrown(thrown: unknown): SignwireError {
  const { message } = thrown as Error;
  if (message.startsWith('{"')) return revive(JSON.parse(message) as Failure);
  return new SignwireError("internal", `a bug in signwire: ${message}`);
}
