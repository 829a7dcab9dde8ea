// Reads the conformance cases, and turns their names and units into Node's.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";

import { ConfigError, Profile, StoreError, VerificationError } from "#signwire";

import { ROOT } from "./support.mjs";

const DURATIONS = /^(timeout|deadline|backoff|max_backoff|max_retry_after|tolerance|lease|retention)$/;

export function cases(file) {
  const all = JSON.parse(readFileSync(join(ROOT, "tests/conformance", file), "utf8"));
  assert.ok(all.length > 0);
  return all;
}

export function camel(name) {
  return name.replace(/_(.)/g, (_, letter) => letter.toUpperCase()) + (DURATIONS.test(name) ? "Ms" : "");
}

export function profileOf({ profile, profile_toml }) {
  return profile_toml === undefined ? profile : Profile.fromToml(profile_toml);
}

/** Options or arguments. The package itself refuses a name that it does not know. */
export function spelt(given) {
  const convert = (name, value) => {
    if (DURATIONS.test(name)) return value * 1000;
    if (name === "rate_limit") return value && { count: value[0], windowMs: value[1] * 1000 };
    if (name === "now") return new Date(Math.round(value * 1000));
    if (name === "headers") return value.map(([key, text]) => [key, Buffer.from(text).toString("latin1")]);
    return value;
  };
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => [camel(name), convert(name, value)]),
  );
}

/** Compares each expectation with what the function of that name in `actual` gives. */
export function compare(expect, actual) {
  for (const [name, expected] of Object.entries(expect)) {
    assert.ok(Object.hasOwn(actual, name), `unknown expectation ${name}`);
    assert.deepEqual({ [name]: actual[name](expected) }, { [name]: expected });
  }
}

export function assertSubset(actual, expected) {
  if (typeof expected !== "object" || expected === null) return assert.equal(actual, expected);
  if (Array.isArray(expected)) assert.equal(actual.length, expected.length);
  for (const [key, value] of Object.entries(expected))
    assertSubset(actual[key in actual ? key : camel(key)], value);
}

export function without(object, names) {
  return Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));
}

export function expectError(work, code) {
  assert.throws(work, (error) => {
    assert.equal(error.code, code, error.message);
    return error instanceof (/^(invalid|unknown)_/.test(code) ? ConfigError : VerificationError);
  });
}

/** Runs a step that must fail with the code `expect.error`, or else give functions for `compare`. */
export async function runStep(expect = {}, step) {
  if (!expect.error) return compare(expect, (await step()) ?? {});
  await assert.rejects(
    async () => step(),
    (error) => {
      assert.deepEqual({ error: error.code }, expect, error.stack);
      return error instanceof (/^(store_|not_found|in_progress)/.test(error.code) ? StoreError : ConfigError);
    },
  );
}
