// Promises for the tasks that run on the core's threads. `src/mailbox.rs` is the other half.

import type { AsyncResource } from "node:async_hooks";
import { addAbortListener } from "node:events";

import { report } from "./events";
import type { Event } from "./events";
import { revive } from "./failure";
import type { Failure } from "./failure";
import { native } from "./native";
import type { Handle } from "./native";

/** Makes a task's result from its `Answer`. */
export type Finish<T> = (json: string, number: number, body: Buffer) => T;

interface Task {
  resolve: (value: unknown) => void;
  reject: (error: unknown) => void;
  finish: Finish<unknown>;
  signal: AbortSignal | undefined;
  context: AsyncResource | undefined;
}

const DONE = 0;
const EVENT = 2;

const tasks = new Map<number, Task>();
/** One listener for each signal, however many calls share it, so that Node sees no leak to warn of. */
const watched = new Map<AbortSignal, { numbers: Set<number>; listening: Disposable }>();
let lastNumber = 0;
let opened: Handle<"mailbox"> | undefined;

/** This thread's mailbox. The first use starts the core's threads. */
export function mailbox(): Handle<"mailbox"> {
  return (opened ??= native.openMailbox(deliver));
}

/**
 * Has `start` begin a task under a new number. The event loop stays alive until it ends. `signal` asks it
 * to stop, and it still reports how it ended. Its events run in `context`.
 */
export function run<T>(
  start: (task: number) => void,
  finish: Finish<T>,
  signal?: AbortSignal,
  context?: AsyncResource,
): Promise<T> {
  return new Promise<unknown>((resolve, reject) => {
    const number = ++lastNumber;
    if (signal?.aborted) native.cancel(mailbox(), number, true);
    start(number);
    if (tasks.size === 0) native.holdLoop(mailbox(), true);
    tasks.set(number, { resolve, reject, finish, signal, context });
    if (signal && !signal.aborted) watch(signal, number);
  }) as Promise<T>;
}

/** A `Finish` for a task whose answer is plain JSON. */
export function parsed<T>(json: string): T {
  return JSON.parse(json) as T;
}

/** A `Finish` for a task with no result. */
export function nothing(): undefined {
  return undefined;
}

/** Names an error as `fetch` would after `signal` fired. The reason itself may be shared, so it is the cause. */
function aborted<E extends Error>(error: E, signal: AbortSignal): E {
  const reason: unknown = signal.reason;
  const name = (reason as Error | null | undefined)?.name === "TimeoutError" ? "TimeoutError" : "AbortError";
  const hidden = { writable: true, configurable: true };
  return Object.defineProperties(error, {
    name: { ...hidden, value: name },
    cause: { ...hidden, value: reason },
  });
}

function deliver(): void {
  const letters = native.collect(mailbox());
  for (let at = 0; at < letters.length; at += 5) {
    const [number, kind] = [letters[at] as number, letters[at + 1] as number];
    const [extra, json, body] = [
      letters[at + 2] as number,
      letters[at + 3] as string,
      letters[at + 4] as Buffer,
    ];
    const task = tasks.get(number);
    if (kind === EVENT) report(parsed<Event>(json), extra, task?.context);
    if (kind === EVENT || !task) continue;
    tasks.delete(number);
    if (task.signal) unwatch(task.signal, number);
    try {
      if (kind === DONE) task.resolve(task.finish(json, extra, body));
      else task.reject(failed(parsed(json), body, task.signal));
    } catch (error) {
      task.reject(error);
    }
  }
  if (tasks.size === 0) native.holdLoop(mailbox(), false);
}

function failed(failure: Failure, body: Buffer | null, signal: AbortSignal | undefined): Error {
  const error = revive(failure, body);
  return error.code === "cancelled" && signal?.aborted ? aborted(error, signal) : error;
}

function watch(signal: AbortSignal, number: number): void {
  const found = watched.get(signal);
  if (found) {
    found.numbers.add(number);
    return;
  }
  const numbers = new Set([number]);
  const listening = addAbortListener(signal, () => {
    for (const each of numbers) native.cancel(mailbox(), each, false);
  });
  watched.set(signal, { numbers, listening });
}

function unwatch(signal: AbortSignal, number: number): void {
  const found = watched.get(signal);
  if (!found?.numbers.delete(number) || found.numbers.size > 0) return;
  found.listening[Symbol.dispose]();
  watched.delete(signal);
}
