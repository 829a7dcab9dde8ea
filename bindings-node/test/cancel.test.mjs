import assert from "node:assert/strict";
import { getEventListeners, once } from "node:events";
import { test } from "node:test";

import { RequestError } from "#signwire";

import { failure, provider } from "./support.mjs";

const never = () => {};

test("a signal that has already fired sends nothing", async (t) => {
  const { client, seen } = await provider(t);
  const [shared, reason] = [client(), new Error("shutting down")];
  for (let n = 0; n < 100; n++) {
    await assert.rejects(shared.post("/", { signal: AbortSignal.abort(reason) }), {
      ...{ name: "AbortError", code: "cancelled", outcome: "not_sent" },
      ...{ attempts: 0, cause: reason },
    });
  }
  await shared.get("/last");
  assert.equal(seen.length, 1);
});

test("aborting in flight closes the connection, and keeps the outcome and the key", async (t) => {
  const { client, seen, arrival } = await provider(t, never);
  const controller = new AbortController();
  const call = failure(client({}, "clearhold").post("/", { signal: controller.signal }));
  await arrival(1);
  const closed = once(seen[0].socket, "close");
  controller.abort();
  const error = await call;
  assert.ok(error instanceof RequestError);
  assert.deepEqual([error.name, error.outcome, error.attempts], ["AbortError", "unknown", 1]);
  assert.equal(error.idempotencyKey, seen[0].headers["idempotency-key"]);
  await closed;
});

test("AbortSignal.timeout gives a TimeoutError, as with fetch", async (t) => {
  const { client } = await provider(t, never);
  const signal = AbortSignal.timeout(20);
  await assert.rejects(client().get("/", { signal }), { name: "TimeoutError", code: "cancelled" });
});

test("the caller's own handlers stay, and cannot keep the abort from the call", async (t) => {
  const { client, arrival } = await provider(t, never);
  const controller = new AbortController();
  const onabort = t.mock.fn((event) => event.stopImmediatePropagation());
  controller.signal.onabort = onabort;
  const call = failure(client().get("/", { signal: controller.signal }));
  await arrival(1);
  controller.abort();
  assert.equal((await call).code, "cancelled");
  assert.equal(onabort.mock.callCount(), 1);
});

test("many calls share one listener on a signal, and leave none behind", async (t) => {
  const { client, arrival } = await provider(t, ({ url }, response) => url === "/quick" && response.end());
  const [shared, controller] = [client(), new AbortController()];
  const { signal } = controller;
  await Promise.all(Array.from({ length: 20 }, () => shared.get("/quick", { signal })));
  assert.equal(getEventListeners(signal, "abort").length, 0);

  const calls = Array.from({ length: 20 }, () => failure(shared.get("/slow", { signal })));
  await shared.get("/quick", { signal });
  await arrival(41);
  assert.equal(getEventListeners(signal, "abort").length, 1);
  controller.abort();
  for (const error of await Promise.all(calls)) assert.equal(error.outcome, "unknown");
});

test("a call that is aborted in the queue is never sent", async (t) => {
  const { client, seen } = await provider(t);
  const controller = new AbortController();
  const paced = client({ rateLimit: { count: 1, windowMs: 600_000 }, onEvent: () => controller.abort() });
  await paced.get("/");
  await assert.rejects(paced.post("/", { signal: controller.signal }), {
    name: "AbortError",
    outcome: "not_sent",
  });
  assert.equal(seen.length, 1);
});

test("an abort that races the reply never misreports the outcome", async (t) => {
  const { client, seen } = await provider(t);
  const shared = client();
  const unsent = new Set();
  for (let n = 0; n < 300; n++) {
    const controller = new AbortController();
    const call = shared.post(`/${n}`, { signal: controller.signal }).catch((error) => {
      assert.equal(error.code, "cancelled");
      if (error.outcome === "not_sent") unsent.add(`/${n}`);
    });
    for (let turns = (n % 30) ** 2; turns > 0; turns--) await new Promise(setImmediate);
    controller.abort();
    await call;
  }
  await shared.get("/last");
  assert.ok(seen.every(({ url }) => !unsent.has(url)));
  assert.equal(new Set(seen.map(({ url }) => url)).size, seen.length);
});

test("close refuses new calls, waits for earlier ones, and then closes the connections", async (t) => {
  let reply;
  const { client, seen, arrival } = await provider(t, (_, response) => (reply = response));
  const [closing, order] = [client(), []];
  const call = closing.post("/").then(() => order.push("call"));
  const closed = closing[Symbol.asyncDispose]().then(() => order.push("close"));
  await assert.rejects(closing.get("/"), { name: "RequestError", code: "closed", outcome: "not_sent" });
  await arrival(1);
  const hungUp = once(seen[0].socket, "close");
  assert.deepEqual(order, []);
  reply.end();
  await Promise.all([call, closed, closing.close(), hungUp]);
  assert.deepEqual(order.sort(), ["call", "close"]);
});
