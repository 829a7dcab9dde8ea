import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";

import { Client, ConfigError, RawJson, RequestError, Signer, VerificationError, Verifier } from "#signwire";

import { assertSubset, camel, cases, compare, profileOf, spelt, without } from "./cases.mjs";
import { closedPort, ROOT, sandbox } from "./support.mjs";

test("every file of cases has a runner", () => {
  const here = new URL(".", import.meta.url);
  const runners = readdirSync(here).filter((name) => name.startsWith("conformance"));
  const source = runners.map((name) => readFileSync(new URL(name, here), "utf8")).join();
  for (const file of readdirSync(join(ROOT, "tests/conformance"))) {
    assert.ok(source.includes(`cases("${file}")`), file);
  }
});

function expectError(work, code) {
  assert.throws(work, (error) => {
    assert.equal(error.code, code, error.message);
    return error instanceof (/^(invalid|unknown)_/.test(code) ? ConfigError : VerificationError);
  });
}

describe("signing", () => {
  for (const each of cases("sign.json")) {
    const { name, options, expect, method, url, body_hex, ...rest } = without(each, [
      "profile",
      "profile_toml",
    ]);
    test(name, () => {
      const request = { body: Buffer.from(body_hex ?? "", "hex"), ...spelt(rest) };
      const sign = () => new Signer(profileOf(each), spelt(options)).sign(method, url, request);
      if (expect.error) return expectError(sign, expect.error);
      const signed = sign();
      compare(expect, {
        url: () => signed.url,
        headers: () => signed.headers,
        body_hex: () => signed.body.toString("hex"),
      });
    });
  }
});

/** Calls `verify` or `explain` on a case's delivery. */
function deliver(method, each) {
  const { options, body_hex, ...rest } = without(each, ["name", "profile", "profile_toml", "expect"]);
  const { headers = [], ...arrival } = spelt(rest);
  return new Verifier(profileOf(each), spelt(options))[method](
    Buffer.from(body_hex ?? "", "hex"),
    headers,
    arrival,
  );
}

describe("verifying", () => {
  for (const each of cases("verify.json")) {
    test(each.name, () => {
      if (each.expect.error) return expectError(() => deliver("verify", each), each.expect.error);
      const hook = deliver("verify", each);
      compare(each.expect, {
        id: () => hook.id,
        timestamp: () => hook.timestamp && hook.timestamp / 1000,
        secret_index: () => hook.secretIndex,
        body_authenticated: () => hook.bodyAuthenticated,
      });
    });
  }
});

describe("explaining", () => {
  for (const each of cases("explain.json")) {
    test(each.name, () => {
      const explanation = deliver("explain", each);
      compare(each.expect, {
        cause: () => explanation.cause,
        text_contains: (parts) => parts.filter((part) => explanation.text.includes(part)),
        text_lacks: (parts) => parts.filter((part) => !`${explanation}`.includes(part)),
      });
      (explanation.cause === "none" ? assert.doesNotThrow : assert.throws)(() => deliver("verify", each));
    });
  }
});

describe("calling", { concurrency: 4 }, () => {
  for (const each of cases("calls.json")) test(each.name, (t) => runCalls(t, each));
});

async function runCalls(t, each) {
  const { faults, server, options, error, calls, executed, visits, sandbox_profile, ...rest } = each;
  assert.deepEqual(without(rest, ["name", "profile", "profile_toml"]), {});
  const box = await sandbox(t, sandbox_profile ?? each.profile, faults);
  const urls = {
    undefined: () => box.url,
    https: () => box.url.replace("http:", "https:"),
    stopped: async () => `http://127.0.0.1:${await closedPort(t)}`,
  };
  const baseUrl = await urls[server]();
  const watch = {};
  const onEvent = (event) => watch.onEvent(event);
  const make = () => new Client(profileOf(each), { ...box.options, baseUrl, onEvent, ...spelt(options) });
  if (error) return expectError(make, error);

  const client = make();
  for (const call of calls) await runCall(client, call, watch);
  if (executed !== undefined) assert.equal((await box.ledger()).length, executed);
  if (visits) assertSubset(await box.visits(), visits);
}

async function runCall(
  client,
  { method, path, json, expect, cancel_on, close_first, copies = 1, ...rest },
  watch,
) {
  const [events, controller] = [[], new AbortController()];
  watch.onEvent = ({ kind }) => {
    if (kind !== "wait") events.push(kind);
    if (kind === cancel_on) controller.abort();
  };
  if (close_first) await client.close();
  const options = { ...spelt(rest), json: json && new RawJson(json), signal: controller.signal };
  const all = await Promise.allSettled(
    Array.from({ length: copies }, () => client.request(method, path, options)),
  );
  const results = copies > 1 ? all.filter(({ reason }) => reason) : all;
  assert.equal(results.length, 1);

  const [{ value, reason: error }] = results;
  assert.equal(error?.code, expect.error, error?.stack);
  assert.ok(!error || error instanceof RequestError);
  const response = value ?? error.response;
  const within = (whole, part) => (whole.includes(part) ? part : whole);
  compare(expect, {
    error: () => error.code,
    outcome: () => error.outcome,
    retry_after: () => error.retryAfterMs && Math.floor(error.retryAfterMs / 1000),
    message_contains: (part) => (error.message.includes(camel(part)) ? part : within(error.message, part)),
    attempts: () => (value ?? error).attempts,
    idempotency_key: () => (value ?? error).idempotencyKey,
    status: () => response.status,
    text_contains: (part) => within(response.text, part),
    limit: () => response.rateLimit.limit,
    remaining: () => response.rateLimit.remaining,
    json_error: (code) => assert.throws(() => response.json(), { name: "JsonError", code }) ?? code,
    events: () => events,
  });
}
