import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";

import { Webhook } from "standardwebhooks";
import Stripe from "stripe";

import { Sender, Verifier } from "#signwire";

import { STORES } from "./stores.mjs";
import { provider, runNode, startWorker } from "./support.mjs";

const secrets = `whsec_${btoa("a secret of thirty-two bytes....")}`;
const BODY = '{"id":"evt_1","to":"Zoë"}';
const sender = (profile, more) =>
  new Sender(profile, { secrets, allowLoopback: true, onEvent() {}, ...more });

test("the real stripe and standardwebhooks packages accept our deliveries, and we accept theirs", async (t) => {
  const { url, seen } = await provider(t);
  for (const ours of [sender("stripe"), sender("standard-webhooks")]) {
    await ours.enqueue(url, BODY);
    await ours.drain();
  }
  const [{ webhooks }, standard] = [Stripe, new Webhook(secrets)];
  assert.equal(webhooks.constructEvent(seen[0].body, seen[0].headers["stripe-signature"], secrets).to, "Zoë");
  assert.equal(standard.verify(seen[1].body, seen[1].headers).to, "Zoë");

  const header = webhooks.generateTestHeaderString({ payload: BODY, secret: secrets });
  assert.equal(new Verifier("stripe", { secrets }).verify(BODY, { "stripe-signature": header }).id, "evt_1");
  const now = new Date();
  const headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": Math.floor(now / 1000),
    "webhook-signature": standard.sign("msg_1", now, BODY),
  };
  assert.equal(new Verifier("standard-webhooks", { secrets }).verify(BODY, headers).id, "msg_1");
});

test("a page gives each delivery its own bytes, dates and trail, and prints no URL", async (t) => {
  const { url } = await provider(t);
  const [events, bodies] = [[], [Buffer.from([0xff, 0]), Buffer.alloc(0), Buffer.from("é")]];
  const ours = sender("paket", { onEvent: (event) => events.push(event) });
  for (const body of bodies) await ours.enqueue(new URL("/token", url), body);
  assert.ok((await ours.deliveries()).items.every(({ nextAttemptAt }) => nextAttemptAt instanceof Date));
  await ours.drain();

  const { items } = await ours.deliveries({ state: "delivered" });
  assert.deepEqual(items.map(({ body }) => body).reverse(), bodies);
  assert.deepEqual(events.map(({ deliveryId }) => deliveryId).sort(), items.map(({ id }) => id).sort());
  const [{ createdAt, nextAttemptAt, attempts }] = items;
  const [{ at, durationMs, ...result }] = attempts;
  assert.ok(Math.abs(createdAt - Date.now()) < 600_000 && at instanceof Date && durationMs >= 0);
  assert.deepEqual(
    [items[0].url, nextAttemptAt, result],
    [`${url}/token`, null, { status: 200, error: null }],
  );
  assert.doesNotMatch(inspect(items), /token/);
});

test("a wrong argument is named", async (t) => {
  const [{ url }, ours] = [await provider(t), sender("paket")];
  await assert.rejects(ours.enqueue(url, { type: "paid" }), /the body must be a string/);
  await assert.rejects(ours.deliveries({ state: "daed" }), { code: "invalid_argument", message: /dead/ });
  await assert.rejects(ours.run(new AbortController().signal), { code: "invalid_argument" });
  await assert.rejects(sender("paket", { allowLoopback: false }).checkUrl(url), { code: "unsafe_url" });
});

test("a signal ends run quietly, and drain with its reason", async (t) => {
  const { url, arrival } = await provider(t, () => {});
  const [ours, controller, reason] = [sender("paket"), new AbortController(), new Error("shutting down")];
  const id = await ours.enqueue(url, BODY);
  const [running, draining] = [
    ours.run({ signal: controller.signal }),
    ours.drain({ signal: controller.signal }),
  ];
  await arrival(1);
  controller.abort(reason);
  await Promise.all([running, assert.rejects(draining, reason)]);
  assert.equal((await ours.delivery(id)).state, "pending");
});

test("close ends run, and a delivery that was enqueued just before is stored", async (t) => {
  const [{ url }, store] = [await provider(t), STORES.sqlite(t)];
  const ours = sender("paket", { store });
  const [id] = await Promise.all([ours.enqueue(url, BODY), ours.run(), ours.close()]);
  assert.equal(String((await sender("paket", { store }).delivery(id)).body), BODY);
  await assert.rejects(ours.run(), { code: "closed" });
  assert.ok(ours.sign(url, BODY)["paket-signature"]);
});

test("run keeps the process alive until its signal fires", async (t) => {
  const main = async ({ Sender }, { secrets, url }) => {
    const controller = new AbortController();
    const sender = new Sender("paket", { secrets, allowLoopback: true, onEvent: () => controller.abort() });
    setTimeout(() => sender.enqueue(url, "{}"), 100).unref();
    await sender.run({ signal: controller.signal });
    console.log((await sender.deliveries()).items[0].state);
  };
  assert.equal((await runNode(t, main, { secrets, url: (await provider(t)).url })).stdout, "delivered\n");
});

test("a delivery of a worker thread that ends is taken up by another sender", async (t) => {
  const { url, seen, arrival } = await provider(t, (_, response, n) => n > 1 && response.end());
  const store = STORES.sqlite(t);
  const ours = sender("standard-webhooks", { store });
  const id = await ours.enqueue(url, BODY);
  const main = ({ Sender }, { workerData }) => new Sender("standard-webhooks", workerData).run();
  const worker = startWorker(main, { secrets, store, allowLoopback: true });
  await arrival(1);
  await worker.terminate();
  await ours.drain();
  assert.deepEqual(
    seen.map(({ headers }) => headers["webhook-id"]),
    [id, id],
  );
});
