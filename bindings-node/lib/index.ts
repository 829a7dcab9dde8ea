/// <reference types="node" preserve="true" />

export { Client } from "./client";
export type { ClientOptions, RequestOptions } from "./client";
export { ConfigError, JsonError, RequestError, SignwireError, StoreError, VerificationError } from "./errors";
export type { ErrorCode, Outcome } from "./errors";
export type { Event, EventKind } from "./events";
export type { Cause, Explanation } from "./explanation";
export { signingFetch } from "./fetch";
export { expressWebhook, fastifyWebhook, fetchWebhook } from "./frameworks";
export type { HeadersInput, ResponseHeaders } from "./headers";
export type { IncomingOptions, IncomingRequest } from "./incoming";
export { RawJson } from "./json";
export type { JsonOptions } from "./json";
export type { Body, Fields } from "./options";
export { Profile } from "./profile";
export type { ProfileSource } from "./profile";
export type { RateLimit, Response } from "./response";
export { Secret } from "./secret";
export type { SecretInput } from "./secret";
export { Signer } from "./signer";
export type { SignedRequest, SignerOptions, SignOptions } from "./signer";
export { Verifier } from "./verifier";
export type { VerifierOptions, VerifyOptions } from "./verifier";
export type { Webhook } from "./webhook";
