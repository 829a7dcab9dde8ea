import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";

import { fetchWebhook, Inbox, Profile, Verifier } from "#signwire";
import { Sandbox, signedDelivery } from "#signwire/testing";

import { runNode } from "./support.mjs";

test("a stub answers once for its key, through faults", async () => {
  const sandbox = new Sandbox("clearhold", { faults: ["429:0", "drop"] });
  sandbox.stub("POST", "/v1/escrows", { status: 201, json: { id: "esc_1" } });
  const response = await sandbox
    .client({ onEvent() {} })
    .post("/v1/escrows?a=1", { json: { amount: "10.00" } });
  sandbox.close();
  assert.deepEqual([response.status, response.json(), response.attempts], [201, { id: "esc_1" }, 3]);
  assert.deepEqual(
    sandbox.visits.map((visit) => visit.handling),
    ["faulted", "executed", "replayed"],
  );
  const ledger = sandbox.ledger.map((visit) => [visit.path, visit.idempotencyKey, visit.json()]);
  assert.deepEqual(ledger, [["/v1/escrows", response.idempotencyKey, { amount: "10.00" }]]);
  await assert.rejects(sandbox.client({ maxAttempts: 1 }).get("/"), { code: "connection_failed" });
});

test("a sandbox that nothing refers to serves until it is closed", async (t) => {
  const main = async (_, path) => {
    const client = new (require(path).Sandbox)("clearhold").client({ maxAttempts: 1 });
    for (let round = 0; round < 3; round++) {
      await new Promise(setImmediate);
      globalThis.gc();
    }
    process.stdout.write(String((await client.post("/v1/escrows", { json: {} })).status));
  };
  const path = createRequire(import.meta.url).resolve("#signwire/testing");
  assert.equal((await runNode(t, main, path, { flags: ["--expose-gc"] })).stdout, "201");
});

test("mistakes are named", (t) => {
  assert.throws(() => new Sandbox("clearhold", { faults: ["explode"] }), {
    code: "invalid_option",
    message: /explode/,
  });
  assert.throws(() => new Sandbox("clearhold", { fault: [] }), /did you mean faults/);
  const sandbox = new Sandbox("clearhold");
  t.after(() => sandbox.close());
  assert.throws(() => sandbox.stub("GET", "/", { json: 1, body: "1" }), /only one of/);
});

test("a signed delivery of any profile is handled", async () => {
  const names = Profile.builtinNames().filter((name) => Profile.load(name).verifiesWebhooks);
  const handled = [];
  for (const name of names) {
    const delivery = signedDelivery(name, { json: { id: "evt_1", name } });
    const inbox = new Inbox(new Verifier(name, { secrets: delivery.secret, params: delivery.params }));
    const route = fetchWebhook(inbox, (hook) => void handled.push(hook.json().name), { url: delivery.url });
    await route(new Request(delivery.url, delivery));
  }
  assert.ok(names.length > 30);
  assert.deepEqual(handled, names);
});

test("other users load none of it, and a sandbox keeps no process alive", async (t) => {
  const main = (_, testing) => {
    console.log(Object.keys(require.cache).join());
    new (require(testing).Sandbox)("clearhold");
  };
  const { stdout } = await runNode(t, main, new URL("../dist/testing.js", import.meta.url).pathname);
  assert.match(stdout, /client\.js/);
  assert.doesNotMatch(stdout, /testing\.js|otel\.js|opentelemetry/);
});
