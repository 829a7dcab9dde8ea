import assert from "node:assert/strict";
import { test } from "node:test";

import { ConfigError, JsonError, RawJson, Verifier } from "#signwire";

import { paketHeaders, provider, SECRET } from "./support.mjs";

const verifier = new Verifier("paket", { secrets: SECRET });
const parse = (body, options) => verifier.verify(body, paketHeaders(body)).json(options);

async function echo(t) {
  const { client, seen } = await provider(t, (request, response) => response.end(request.body));
  const shared = client();
  return { seen, send: (json) => shared.post("/", { json }) };
}

test("no digit is lost in either direction", async (t) => {
  const { send, seen } = await echo(t);
  const wei = new RawJson("0.123456789012345678901");
  const json = {
    id: 9007199254740993n,
    amount: new RawJson("10.50"),
    wei,
    to: "Zoë 💸",
    list: [-1n, null, {}],
  };
  const response = await send(json);
  assert.equal(
    response.text,
    '{"id":9007199254740993,"amount":10.50,"wei":0.123456789012345678901,"to":"Zoë 💸","list":[-1,null,{}]}',
  );
  assert.equal(seen[0].headers["content-type"], "application/json");
  assert.deepEqual(response.json(), { ...json, amount: 10.5, list: [-1, null, {}] });
  assert.equal(response.json({ parseNumber: String }).amount, "10.50");
  const exact = response.json({ parseNumber: (text) => new RawJson(text) });
  assert.equal((await send(exact)).text, response.text);
});

test("ordinary values are written as JSON.stringify writes them", async (t) => {
  const { send } = await echo(t);
  const decimal = { toJSON: () => "10.50" };
  for (const json of [
    null,
    0,
    false,
    "",
    [],
    {},
    { decimal, at: new Date(0), no: undefined },
    ["null", "\ud800"],
  ]) {
    assert.equal((await send(json)).text, JSON.stringify(json));
  }
});

test("what JSON would silently lose is refused, by name", async (t) => {
  const { send, seen } = await echo(t);
  const circle = {};
  circle.circle = circle;
  let deep = [];
  for (let n = 0; n < 100_000; n++) deep = [deep];
  const refused = [
    [{ amount: NaN }, /"amount" is NaN/],
    [[1n, -Infinity], /-Infinity/],
    [{ at: new Date(NaN) }, /"at" is an invalid Date/],
    [{ items: new Set([1]) }, /"items" is a Set/],
    [new Map([[1, 2]]), /it is a Map/],
    [{ order: Promise.resolve() }, /a Promise/],
    [() => {}, /a function/],
    [circle, /circular/],
    [deep, /call stack/],
  ];
  for (const [json, message] of refused) {
    await assert.rejects(send(json), { code: "invalid_request", outcome: "not_sent", message });
  }
  assert.equal(seen.length, 0);
});

test("a number stays a number whenever one can hold it", () => {
  const text =
    "[9007199254740991,-9007199254740991,0.30000000000000004,1.500000000000000000,1e300,-0,5e-324]";
  assert.deepEqual(parse(text), JSON.parse(text));
  assert.deepEqual(parse("[9007199254740992,-9007199254740993]"), [9007199254740992n, -9007199254740993n]);
  for (const text of ["1e400", "1e-400", "9007199254740993.0", "9".repeat(5000)]) {
    assert.deepEqual(parse(text), new RawJson(text));
  }
  assert.equal(parse("1.00000000000000000001") * 2, 2);
});

test("digits in strings and keys are left alone", () => {
  const text = String.raw`{"12345678901234567890":"\\","__proto__":12345678901234567890,"s":"\"12345678901234567890"}`;
  assert.deepEqual(Object.entries(parse(text)), [
    ["12345678901234567890", "\\"],
    ["__proto__", 12345678901234567890n],
    ["s", '"12345678901234567890'],
  ]);
});

test("seeded values survive the round trip", async (t) => {
  const { send } = await echo(t);
  let seed = 7;
  const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
  const makers = [
    () => (2n ** 53n + BigInt(random(1e9))) ** BigInt(1 + random(3)),
    () => (random(2e9) - 1e9) / (1 + random(1e6)),
    () => new RawJson(`${random(1e9)}.${random(1e9)}00000000000000000001`),
    () => Array.from({ length: random(24) }, () => '"\\91.e-'[random(7)]).join(""),
    (depth) => Array.from({ length: random(4) }, () => value(depth + 1)),
    (depth) => ({ [makers[3]()]: value(depth + 1) }),
  ];
  const value = (depth) => makers[random(depth < 4 ? 6 : 4)](depth);
  const json = Array.from({ length: 2000 }, () => value(0));
  assert.deepEqual((await send(json)).json(), json);
});

test("deep nesting does not overflow the stack", () => {
  let value = parse(`${"[".repeat(50_000)}9007199254740993${"]".repeat(50_000)}`);
  while (Array.isArray(value)) [value] = value;
  assert.equal(value, 9007199254740993n);
});

test("a body that is not JSON says what it is, without quoting it", () => {
  assert.deepEqual(parse("\ufeff{}\r\n"), {});
  const bodies = [
    ["", /empty/],
    [" <html>", /HTML/],
    [Buffer.from([34, 255, 34]), /UTF-8/],
    ["token", /JSON$/],
  ];
  for (const [body, message] of bodies) {
    assert.throws(
      () => parse(body),
      (error) => error instanceof JsonError && error.code === "invalid_json" && message.test(error.message),
    );
  }
});

test("a RawJson cannot smuggle anything but one value", () => {
  for (const text of ['1,"admin":true', "", "NaN", 1]) assert.throws(() => new RawJson(text), ConfigError);
});
