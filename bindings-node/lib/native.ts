// The native layer, as `src/` defines it. Nothing else loads it.

import { join } from "node:path";

import { SignwireError } from "./errors";
import type { Cause } from "./explanation";
import { reviveThrown } from "./failure";

declare const brand: unique symbol;

/** A Rust value, freed when JavaScript lets go of it. */
export interface Handle<Name extends string> {
  readonly [brand]: Name;
}

type Maybe<T> = T | undefined;
type Mailbox = Handle<"mailbox">;
type Profile = Handle<"profile">;
type Sender = Handle<"sender">;
type Pairs = [string, string][];

interface Native {
  openMailbox(ring: () => void): Mailbox;
  holdLoop(mailbox: Mailbox, hold: boolean): void;
  collect(mailbox: Mailbox): unknown[];
  cancel(mailbox: Mailbox, task: number, ahead: boolean): void;

  loadProfile(source: string): Profile;
  parseProfile(toml: string): Profile;
  builtinNames(): string[];
  describeProfile(profile: Profile): string;
  newSecret(value: string | Uint8Array): Handle<"secret">;
  secretFromFile(path: string): Handle<"secret">;
  secretFromEnv(variable: string, seen: string): Handle<"secret">;

  newSigner(profile: Profile, options: object): Handle<"signer">;
  sign(
    signer: Handle<"signer">,
    method: string,
    url: string,
    body: Maybe<string | Uint8Array>,
    options: object,
  ): [fields: string, body: Buffer];

  newVerifier(profile: Profile, options: object): Handle<"verifier">;
  describeVerifier(verifier: Handle<"verifier">): string;
  readsHeader(verifier: Handle<"verifier">, name: string): boolean;
  verify(
    verifier: Handle<"verifier">,
    facts: Float64Array,
    body: Uint8Array,
    headers: string,
    arrival: Maybe<object>,
  ): string | null;
  explain(verifier: Handle<"verifier">, body: Uint8Array, headers: string, arrival: object): [Cause, string];
  idInBody(verifier: Handle<"verifier">, body: Uint8Array): string | null;

  newClient(mailbox: Mailbox, listener: number, profile: Profile, options: object): Handle<"client">;
  send(
    client: Handle<"client">,
    task: number,
    method: string,
    path: string,
    query: Maybe<Pairs>,
    headers: Maybe<string>,
    json: Maybe<string>,
    form: Maybe<Pairs>,
    body: Maybe<string | Uint8Array>,
    idempotencyKey: Maybe<string>,
    timeoutMs: Maybe<number>,
    deadlineMs: Maybe<number>,
  ): void;
  deriveKey(client: Handle<"client">, parts: string[]): string;
  unresolved(client: Handle<"client">, task: number): void;
  resolve(client: Handle<"client">, task: number, key: string, path: Maybe<string>, executed: boolean): void;
  closeClient(client: Handle<"client">): void;

  newInbox(verifier: Handle<"verifier">, options: object): Handle<"inbox">;
  admit(
    inbox: Handle<"inbox">,
    facts: Float64Array,
    body: Uint8Array,
    headers: string,
    arrival: Maybe<object>,
  ): [ticket: Handle<"ticket">, id: string | null] | string;
  claim(mailbox: Mailbox, ticket: Handle<"ticket">, task: number): void;
  settle(mailbox: Mailbox, ticket: Handle<"ticket">, task: number, handled: boolean): void;
  closeInbox(inbox: Handle<"inbox">): void;

  newSender(mailbox: Mailbox, listener: number, profile: Profile, options: object): Sender;
  signDelivery(sender: Sender, url: string, body: string | Uint8Array, envelope: object): string;
  checkUrl(sender: Sender, task: number, url: string): void;
  enqueue(sender: Sender, task: number, url: string, body: string | Uint8Array, envelope: object): void;
  work(sender: Sender, task: number, drain: boolean): void;
  deliveries(sender: Sender, task: number, query: object): void;
  delivery(sender: Sender, task: number, id: string): void;
  replay(sender: Sender, task: number, id: string): void;
  closeSender(sender: Sender): void;
}

type Call = (...args: unknown[]) => unknown;

function load(): Record<string, Call> {
  const addon = { exports: {} };
  try {
    process.dlopen(addon, join(__dirname, "signwire.node"));
  } catch (cause) {
    const message =
      `signwire's native library does not load on ${process.platform} ${process.arch}. Install the package on the ` +
      `system that runs it, and keep it out of bundles (serverExternalPackages in Next.js): ${String(cause)}`;
    throw new SignwireError("internal", message);
  }
  return addon.exports;
}

function withOwnErrors(call: Call): Call {
  return (...args) => {
    try {
      return call(...args);
    } catch (thrown) {
      throw reviveThrown(thrown);
    }
  };
}

export const native = Object.fromEntries(
  Object.entries(load()).map(([name, call]) => [name, withOwnErrors(call)]),
) as unknown as Native;
