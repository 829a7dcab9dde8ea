// Gets the raw body, the headers and the URL out of each framework's request.

import type { IncomingMessage } from "node:http";
import type { Http2ServerRequest } from "node:http2";
import type { Readable } from "node:stream";

import { VerificationError } from "./errors";
import type { ConfigError } from "./errors";
import type { HeadersInput } from "./headers";
import { unwrap } from "./lambda-event";
import type { LambdaEvent } from "./lambda-event";
import { has, kindOf, mistake, read, text, url, viewOf, wrongType } from "./options";
import type { Reader } from "./options";

type NodeRequest = IncomingMessage | Http2ServerRequest;

/** A Web `Request`, a request of `node:http` or Express, or one of Fastify or Hono, which has one as `raw`. */
export type IncomingRequest = Request | NodeRequest | { readonly raw: Request | NodeRequest };

/** One of those, a Koa context, which has one as `req`, or a Lambda event. */
export type AnyRequest = IncomingRequest | { readonly req: NodeRequest } | LambdaEvent;

/** What some schemes and options need to know about a delivery, beside its body and headers. */
export interface VerifyOptions {
  /** The public URL that the provider sent to. Its path and query alone do if the host is not signed. */
  url?: string | URL | undefined;
  /** The method. The default is `POST`. */
  method?: string | undefined;
  /** The connection's other end. It is checked against `allowedIps`, or else the profile's addresses. */
  remoteIp?: string | undefined;
  /** The time to check against, in place of the clock. */
  now?: Date | undefined;
}

/** What a request itself cannot be trusted to say. Each is a value, or a function of the request. */
export interface IncomingOptions<R = IncomingRequest> {
  /**
   * The public URL that the provider sent to. The default is the request's own path and query, which is
   * enough unless the scheme signs the host or a proxy changes the path. If it has no query, it gets the request's.
   */
  url?: string | URL | ((request: R) => string | URL) | undefined;
  /** The connection's other end, for `allowedIps`. The default is the socket's; a Web `Request` has none. */
  remoteIp?: string | ((request: R) => string | undefined) | undefined;
}

/** Where frameworks and hosts leave what they have already read. */
interface Parsed {
  body?: unknown;
  rawBody?: unknown;
  originalUrl?: string;
}

/** The arguments of `verify`. @internal */
export type Arrival = [body: Buffer, headers: HeadersInput, options: VerifyOptions];

/** How to keep the raw body. @internal */
export const ADVICE = {
  express:
    "In Express, put the webhook's route before express.json(), or use express.raw({ type: '*/*' }) ahead of that",
  next: "In a Next.js API route, set bodyParser to false",
  nest: "In NestJS, pass { rawBody: true } to NestFactory.create, which keeps them in request.rawBody",
  koa: "In Koa, put koaWebhook(...) before the parser, or use @koa/bodyparser, which keeps ctx.request.rawBody",
  fastify: "In Fastify, register fastifyWebhook(...), which keeps the parsers off its route",
  web: "With a Web Request, verify it before anything calls json() or text(), or verify a clone()",
};

/** For a body or a request that several frameworks could have given. */
const GENERAL_ADVICE = [ADVICE.nest, ADVICE.koa, ADVICE.express, ADVICE.next].join(". ");

function orFunction<T>(reader: Reader<T>): Reader<(request: unknown) => T | undefined> {
  return (value, name) => {
    if (typeof value === "function") return value as (request: unknown) => T;
    const fixed = reader(value, name);
    return () => fixed;
  };
}

/** @internal */
export const INCOMING = { url: orFunction(url), remoteIp: orFunction(text) };

/** The bytes of a body that a caller says is raw. @internal */
export function rawBody(body: unknown): Buffer {
  const bytes = typeof body === "string" ? Buffer.from(body) : viewOf(body);
  if (bytes) return bytes;
  throw mistake(
    `the body must be the raw bytes or text as they arrived, not ${kindOf(body)}: JSON that was parsed and ` +
      `written again does not verify. Use verifyRequest(request), which reads the raw body. ${GENERAL_ADVICE}`,
  );
}

/** The arguments of `verify` for a request. @internal */
export async function receive(
  verifier: { maxBodyBytes: number; needsRemoteIp: boolean },
  request: unknown,
  options: unknown,
  advice?: string,
): Promise<Arrival> {
  const given = read(options, INCOMING);
  const inner = (request as { raw?: unknown } | null | undefined)?.raw ?? request;
  const info = (method?: string, target?: string, peer?: string): VerifyOptions => ({
    method,
    url: withQuery(given.url?.(request), method, target),
    // Given unasked, a proxy's address would be held against the profile's list.
    remoteIp: given.remoteIp?.(request) ?? (verifier.needsRemoteIp ? peer : undefined),
  });
  if (has(inner, "bodyUsed")) {
    const web = inner as Request;
    return [await readWeb(web, verifier.maxBodyBytes), web.headers, info(web.method, targetOf(web.url))];
  }
  const limit = verifier.maxBodyBytes;
  const fromNode = async (node: NodeRequest, outer: Parsed, fitting: string): Promise<Arrival> => {
    const target = outer.originalUrl ?? (node as Parsed).originalUrl ?? node.url;
    const known = info(node.method, targetOf(target), node.socket.remoteAddress);
    return [await readNode(node, outer, limit, advice ?? fitting), node.headers, known];
  };
  if (isNodeRequest(inner)) {
    return fromNode(
      inner,
      request as Parsed,
      inner === request ? GENERAL_ADVICE : `${ADVICE.fastify}. ${ADVICE.nest}`,
    );
  }
  const koa = (request ?? {}) as { req?: unknown; request?: Parsed };
  if (isNodeRequest(koa.req)) return fromNode(koa.req, koa.request ?? (request as Parsed), ADVICE.koa);
  if (has(request, "requestContext")) {
    const { body, headers, method, url, peer } = unwrap(request as LambdaEvent);
    return [body, headers, info(method, url, peer)];
  }
  const wanted =
    "a Web Request, a request of node:http, Express or Fastify, a Koa context or a Lambda proxy event";
  throw wrongType(request, "the request", wanted);
}

function isNodeRequest(value: unknown): value is NodeRequest {
  return has(value, "headers") && has(value, "pipe");
}

/** The path and query. The host is the sender's own word, and so is left out. */
function targetOf(address: string | undefined): string | undefined {
  return address?.replace(/^[a-z][^/]*:\/\/[^/]*/i, "");
}

/** A public URL gets the request's query if it has none. A handshake by GET adds its fields to one that it has. */
function withQuery(given: string | undefined, method?: string, target = ""): string | undefined {
  if (given === undefined) return target || undefined;
  const [[base, own], [, query]] = [splitQuery(given), splitQuery(target)];
  return query && (own === undefined || (method === "GET" && query.includes(own)))
    ? `${base}?${query}`
    : given;
}

function splitQuery(address: string): [string, string?] {
  const at = address.indexOf("?");
  return at < 0 ? [address] : [address.slice(0, at), address.slice(at + 1)];
}

async function readWeb(request: Request, limit: number): Promise<Buffer> {
  if (request.bodyUsed || request.body?.locked) throw alreadyRead(ADVICE.web);
  const chunks = request.body?.values({ preventCancel: true }) as AsyncIterable<Uint8Array> | undefined;
  return gather(chunks ?? [], request.headers.get("content-length"), limit);
}

async function readNode(request: NodeRequest, outer: Parsed, limit: number, advice: string): Promise<Buffer> {
  // Fastify hands on the stream, which a hook may have replaced.
  const stream = has(outer.body, "pipe") ? (outer.body as Readable) : request;
  if (stream.readableDidRead || stream.readableEnded) {
    const kept = [outer.rawBody, outer.body].find((body) => typeof body === "string" || viewOf(body));
    if (kept === undefined) throw alreadyRead(advice);
    return rawBody(kept);
  }
  // Destroying the stream would close the socket before the refusal is written.
  const chunks = stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array | string>;
  return gather(chunks, request.headers["content-length"], limit);
}

async function gather(
  source: AsyncIterable<Uint8Array | string> | never[],
  length: string | null | undefined,
  limit: number,
): Promise<Buffer> {
  const tooLarge = (): Error =>
    new VerificationError(
      "body_too_large",
      `the body is larger than maxBodyBytes, which is ${String(limit)}`,
    );
  if (Number(length) > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source) {
    const bytes = rawBody(chunk);
    if ((size += bytes.length) > limit) throw tooLarge();
    chunks.push(bytes);
  }
  return Buffer.concat(chunks, size);
}

function alreadyRead(advice: string): ConfigError {
  return mistake(
    `a JSON parser or other middleware read the body first, and its raw bytes are gone. ${advice}`,
  );
}
