import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { runInNewContext } from "node:vm";

import { fetchWebhook, VerificationError, Verifier } from "#signwire";

import { hmac, paketHeaders, SECRET } from "./support.mjs";

const verifier = new Verifier("paket", { secrets: ["new-secret", SECRET] });
const BODY = '{"idempotency_key":"evt_1","amount":10.50}';

test("a webhook has its fields, and shares the body's memory", () => {
  const [body, time] = [Buffer.from(BODY), 1735430400123];
  const hook = verifier.verify(body, paketHeaders(body, { time }), { now: new Date(time) });
  const other = verifier.verify("{}", paketHeaders("{}", { secret: "new-secret" }));
  assert.equal(hook.body, body);
  assert.deepEqual([hook.id, hook.timestamp, hook.json().amount], ["evt_1", new Date(time), 10.5]);
  assert.deepEqual([hook.secretIndex, hook.bodyAuthenticated, hook.idAuthenticated], [1, true, true]);
  assert.deepEqual([other.id, other.secretIndex], [null, 0]);
});

test("a parsed body gets an error that says how to get the raw one", () => {
  for (const body of [JSON.parse(BODY), [], undefined, Promise.resolve(BODY)]) {
    const message = /raw bytes.*verifyRequest.*express\.raw/;
    assert.throws(() => verifier.verify(body, {}), {
      name: "ConfigError",
      code: "invalid_argument",
      message,
    });
  }
});

test("any bytes are verified untouched, in any container", () => {
  const texts = ["a\r\nb\r\n", "\ufeff{}", '"\\u001B"', "\x1b\0", ""];
  for (const bytes of [...texts.map((text) => Buffer.from(text)), Buffer.from([0xff, 0xfe, 0x80])]) {
    const copy = Uint8Array.from(bytes);
    const foreign = runInNewContext("Uint8Array.from(bytes)", { bytes });
    for (const body of [bytes, copy, copy.buffer, new DataView(copy.buffer), foreign]) {
      assert.deepEqual(verifier.verify(body, paketHeaders(bytes)).body, bytes);
    }
  }
  for (const text of texts) assert.equal(String(verifier.verify(text, paketHeaders(text)).body), text);
});

test("headers work in any case and any shape", () => {
  const value = paketHeaders(BODY)["paket-signature"];
  const shapes = [
    { "PAKET-Signature": value, unrelated: { not: "text" } },
    { HTTP_PAKET_SIGNATURE: value },
    { __proto__: null, "paket-signature": [value, value], absent: undefined },
    new Headers({ "Paket-Signature": value }),
    new Map([["Paket-Signature", value]]),
    [["paket-signature", value]],
    { ...Array(2000).fill("x"), "paket-signature": value },
  ];
  for (const headers of shapes) assert.equal(verifier.verify(BODY, headers).id, "evt_1");
  for (const headers of [undefined, "text", Promise.resolve({})]) {
    assert.throws(() => verifier.verify(BODY, headers), { code: "invalid_argument", message: /the headers/ });
  }
});

test("the header's own text is signed, and conflicting repeats of a timestamp are refused", () => {
  const clearhold = new Verifier("clearhold", { secrets: SECRET });
  const time = `000${Math.floor(Date.now() / 1000)}`;
  const signature = hmac(`POST\n/hooks\n${time}\n${createHash("sha256").update(BODY).digest("hex")}`);
  const verify = (times, url = "https://shop.example/hooks") =>
    clearhold.verify(BODY, { "x-clearhold-timestamp": times, "x-clearhold-signature": signature }, { url });
  assert.equal(verify(time).timestamp / 1000, Number(time));
  for (const times of [[time, "1"], `${time}, 1`])
    assert.throws(() => verify(times), { code: "malformed_header" });
  assert.throws(() => verify(time, "/behind/the/proxy"), { code: "signature_mismatch" });
});

test("a strange signature is an ordinary refusal", () => {
  const good = paketHeaders(BODY)["paket-signature"];
  const start = good.slice(0, -64);
  const strange = [
    "",
    "00",
    "0".repeat(100_000),
    "z".repeat(64),
    "é".repeat(64),
    "💸".repeat(16),
    "\ud800",
    "\0",
  ];
  for (const value of [...strange.map((text) => start + text), `${good}\0`, `\0paket-signature\0${good}`]) {
    assert.throws(
      () => verifier.verify(BODY, { "paket-signature": value }),
      (error) => error instanceof VerificationError && error.status === 401,
    );
  }
});

test("time is bounded in both directions, in the profile's unit", () => {
  const verify = (time, using = verifier) => using.verify(BODY, paketHeaders(BODY, { time }));
  assert.throws(() => verify(Date.now() - 3_600_000), { code: "timestamp_expired" });
  assert.throws(() => verify(Date.now() + 3_600_000), { code: "timestamp_in_future" });
  assert.throws(() => verify(Math.floor(Date.now() / 1000)), { message: /milliseconds/ });
  assert.ok(verify(1, new Verifier("paket", { secrets: SECRET, toleranceMs: Infinity })));
  for (const now of [Date.now(), new Date(NaN)])
    assert.throws(() => verifier.verify(BODY, {}, { now }), /now must/);
  assert.throws(
    () => verifier.verify(BODY, paketHeaders(BODY), { now: new Date(8.64e15) }),
    VerificationError,
  );
});

test("a missing, blank or padded secret is named at construction", () => {
  const flawed = [
    [undefined, /secret/],
    [[], /secret/],
    ["", /empty or blank/],
    [[SECRET, " "], /empty or blank/],
    [[SECRET, undefined], /secrets\[1\] is not set/],
    [Array(1), /secrets\[0\] is not set/],
    [`${SECRET}\n`, /ends with a newline/],
    [` ${SECRET}`, /starts with a space/],
    [1234, /not a number/],
  ];
  for (const [secrets, message] of flawed) {
    assert.throws(() => new Verifier("paket", { secrets }), { code: "invalid_secret", message });
  }
});

test("one string is one secret, never a list of letters", () => {
  const forged = paketHeaders(BODY, { secret: SECRET[0] });
  assert.throws(() => new Verifier("paket", { secrets: SECRET }).verify(BODY, forged), VerificationError);
});

test("X-Forwarded-For is believed only from listed proxies", () => {
  const guarded = new Verifier("paket", {
    secrets: SECRET,
    allowedIps: "192.0.2.0/24",
    trustedProxies: ["::1"],
  });
  const headers = { ...paketHeaders(BODY), "x-forwarded-for": "192.0.2.7" };
  assert.ok(guarded.needsRemoteIp && guarded.verify(BODY, headers, { remoteIp: "::1" }));
  assert.throws(() => guarded.verify(BODY, headers, { remoteIp: "127.0.0.1" }), { code: "ip_not_allowed" });
  assert.throws(() => guarded.verify(BODY, headers), /allowedIps is set, but no remoteIp/);
});

test("a Web Request is verified as Next.js hands it over, unless json() got there first", async () => {
  const web = new Request("https://shop.example/", {
    method: "POST",
    body: BODY,
    headers: paketHeaders(BODY),
  });
  const POST = fetchWebhook(verifier, (hook) => Response.json(hook.id));
  assert.equal(await (await POST(web.clone(), { params: {} })).json(), "evt_1");
  await web.json();
  await assert.rejects(POST(web), { name: "ConfigError", message: /before anything calls json/ });
});

test("a verifier is not misled by the headers that it saw before, or by inherited ones", () => {
  const good = paketHeaders(BODY);
  const [type, value] = Object.values(good);
  for (const headers of [good, { "paket-signature": value, "content-type": type }, good]) {
    assert.ok(verifier.verify(BODY, headers));
    for (const other of [{ a: value, b: value }, Object.create(headers)]) {
      assert.throws(() => verifier.verify(BODY, other), { code: "missing_header" });
    }
  }
});
