import type { IncomingMessage, ServerResponse } from "node:http";

import type { Inbox } from "../inbox";
import type { IncomingOptions } from "../incoming";
import type { Verifier } from "../verifier";
import type { Webhook } from "../webhook";
import { endpoint, watchCalls } from "./endpoint";
import type { Endpoint, Reply } from "./endpoint";

/** Express's request, for a handler that does not name its type. */
export interface ExpressRequestLike extends IncomingMessage {
  readonly originalUrl: string;
  readonly ip: string | undefined;
  readonly params: Record<string, string | string[]>;
  readonly query: Record<string, unknown>;
  get(name: string): string | undefined;
}

/** Express's response, for a handler that does not name its type. */
export interface ExpressResponseLike extends ServerResponse {
  status(status: number): this;
  sendStatus(status: number): this;
  set(name: string, value: string): this;
  type(type: string): this;
  send(body?: unknown): this;
  json(body?: unknown): this;
}

/**
 * An Express route that reads the raw body, verifies it and calls `handler`. Put it before `express.json()`, and
 * mount it with `app.all`, since some handshakes are GET requests.
 *
 * It answers handshakes itself, a refused delivery with 401, and any other with 200 once `handler` has finished,
 * unless `handler` answered. What `handler` throws goes to the app's error handler.
 *
 * With an `Inbox`, a duplicate gets 200 without `handler`. If `handler` throws or answers with anything but a
 * 2xx, the provider's next attempt runs it again. `"accept"` in its place stores the delivery for `inbox.run`.
 */
export function expressWebhook<
  R extends IncomingMessage = ExpressRequestLike,
  Res extends ServerResponse = ExpressResponseLike,
>(
  receiver: Verifier | Inbox,
  handler: ((hook: Webhook, request: R, response: Res) => unknown) | "accept",
  options?: IncomingOptions<R>,
): (request: R | IncomingMessage, response: Res | ServerResponse, next: (error: unknown) => void) => void {
  const serve = endpoint(receiver, handler, options);
  return (request, response, next) => {
    serveExpress(serve, request as R, response as Res).catch((error: unknown) => {
      // Express would take a falsy error, or "route", as leave to run the next handler.
      next(error instanceof Error ? error : new Error("the webhook's handler failed", { cause: error }));
    });
  };
}

/** @internal */
export async function serveExpress<R, Res extends ServerResponse>(
  serve: Endpoint<R, [R, Res]>,
  request: R,
  response: Res,
): Promise<void> {
  const sent = watchCalls(response, ["end", "sendFile"]);
  let piped = false;
  response.once("pipe", () => (piped = true));
  const answering = (): boolean => response.headersSent || sent() || piped;

  const reply = await serve(request, async (handle) => {
    const preset = response.statusCode;
    await handle(request, response);
    if (!answering()) return response.statusCode === preset ? undefined : response.statusCode;
    // The status can still change. A provider that hangs up does not undo the handler's work.
    if (!response.headersSent) await finished(response);
    return response.statusCode;
  });
  if (answering()) return;
  if (reply) write(response, reply);
  else response.end();
}

/** Loading Node's streams would add a tenth to the time that this package takes to import. */
async function finished(response: ServerResponse): Promise<void> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Jest has no dynamic import
  const streams = require("node:stream/promises") as typeof import("node:stream/promises");
  await streams.finished(response).catch(() => undefined);
}

/** `writeHead` would leave out the length, which some handshakes need. @internal */
export function write(response: ServerResponse, { status, headers, body }: Reply): void {
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.end(body);
}
