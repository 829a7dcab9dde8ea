import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";

import { provider, runNode } from "./support.mjs";

/** Answers 429, then 503, then 200, on each path. */
function flaky(t) {
  const visits = {};
  return provider(t, ({ url }, response) => {
    visits[url] = (visits[url] ?? 0) + 1;
    response.writeHead([429, 503][visits[url] - 1] ?? 200, { "retry-after": "0.002" }).end();
  });
}

test("events come in order, with their fields, before the call ends", async (t) => {
  const events = [];
  const client = (await flaky(t)).client({ onEvent: (event) => events.push(event) }, "clearhold");
  await client.post("/pay?card=4242", { idempotencyKey: "k" });
  const [first, ...later] = events.filter(({ kind }) => kind !== "wait");
  assert.deepEqual(first, {
    ...{ kind: "rate_limited", level: "warn", message: first.message, method: "POST", path: "/pay" },
    ...{ attempt: 1, idempotencyKey: "k", deliveryId: null, status: 429, code: "rate_limited", waitMs: 2 },
  });
  assert.deepEqual(
    later.map(({ kind, level, status }) => `${kind} ${level} ${status}`),
    ["retry info 429", "retry info 503"],
  );
});

test("onEvent and what follows a call run in that call's async context", async (t) => {
  const [storage, seen] = [new AsyncLocalStorage(), new Set()];
  const client = (await flaky(t)).client({
    onEvent: ({ path }) => seen.add(`${path} ${storage.getStore()}`),
  });
  const call = (name) => storage.run(name, () => client.get(`/${name}`).then(() => storage.getStore()));
  assert.deepEqual(await Promise.all([call("a"), call("b")]), ["a", "b"]);
  assert.deepEqual([...seen].sort(), ["/a a", "/b b"]);
});

test("an onEvent that throws or rejects changes nothing, and is reported", async (t) => {
  const main = async ({ Client }, options) => {
    const fail = () => JSON.parse("{");
    for (const [path, onEvent] of Object.entries({ thrown: fail, rejected: async () => fail() })) {
      console.log((await new Client("paket", { ...options, onEvent }).get(path)).attempts);
    }
  };
  const { stdout, stderr } = await runNode(t, main, (await flaky(t)).options);
  assert.equal(stdout, "3\n3\n");
  assert.match(stderr, /SignwireWarning: the onEvent callback failed: .*JSON/);
});

test("without onEvent a 429 is a process warning, and NODE_DEBUG shows the rest", async (t) => {
  const main = ({ Client }, options) => new Client("paket", options).get("/");
  const quiet = await runNode(t, main, (await flaky(t)).options);
  assert.match(quiet.stderr, /\[rate_limited\] SignwireWarning: GET \/: .*429/);
  assert.doesNotMatch(quiet.stderr, /503/);
  const loud = await runNode(t, main, (await flaky(t)).options, { env: { NODE_DEBUG: "signwire" } });
  assert.match(loud.stderr, /SIGNWIRE \d+: GET \/: .*503.*attempt 3 of 6/);
});
