import assert from "node:assert/strict";
import { test } from "node:test";

import { lambdaWebhook, Verifier } from "#signwire";

import { signing } from "./apps.mjs";
import { DOMAIN, eventOf, GATEWAYS } from "./gateways.mjs";
import { hmac, paketHeaders, SECRET } from "./support.mjs";

const verifier = new Verifier("paket", { secrets: SECRET });
const [REST, HTTP, BALANCER, MULTI] = Object.values(GATEWAYS);
const signed = (...more) => ({ body: "{}", headers: [...Object.entries(paketHeaders("{}")), ...more] });
const nothing = () => {};

test("each caller gets the reply in the form that it reads", async () => {
  const lambda = lambdaWebhook(new Verifier("dropbox", { secrets: SECRET }), nothing);
  const reply = (gateway) => lambda(eventOf(gateway, { method: "GET", url: "/a/b?challenge=%C3%A9+%2B" }));
  const common = { statusCode: 200, body: "é +", isBase64Encoded: false };
  const headers = { "content-type": "text/plain", "x-content-type-options": "nosniff" };
  const multiValueHeaders = { "content-type": ["text/plain"], "x-content-type-options": ["nosniff"] };
  for (const gateway of [REST, HTTP]) assert.deepEqual(await reply(gateway), { ...common, headers });
  assert.deepEqual(await reply(BALANCER), { ...common, statusDescription: "200 OK", headers });
  assert.deepEqual(await reply(MULTI), { ...common, statusDescription: "200 OK", multiValueHeaders });
});

test("the handler gets the event, the context and every header's values, and its reply stands", async () => {
  for (const gateway of [REST, HTTP, MULTI]) {
    const event = eventOf(gateway, signed(["X-Topic", "a"], ["X-Topic", "b"], ["cookie", "c=1; d=2"]));
    const [context, own] = [{}, { statusCode: 202, cookies: ["a=b"] }];
    const lambda = lambdaWebhook(verifier, ({ headers }, ...args) => {
      assert.match(`${headers["x-topic"]} ${headers.cookie}`, /^a, ?b c=1; d=2$/);
      assert.ok(args[0] === event && args[1] === context);
      return own;
    });
    assert.equal(await lambda(event, context), own);
  }
});

test("a signature that is repeated with another time is refused", async () => {
  const other = [
    "paket-signature",
    paketHeaders("{}", { time: Date.now() - 1000, secret: "x" })["paket-signature"],
  ];
  for (const gateway of [REST, MULTI]) {
    const { body, headers } = signed();
    const result = await lambdaWebhook(
      verifier,
      nothing,
    )(eventOf(gateway, { body, headers: [other, ...headers] }));
    assert.equal(result.statusCode, 401);
  }
});

test("the URL has the gateway's own domain and the stage, and never the Host header", async () => {
  const url = "/prod/in?a=1&a=%2F&b=";
  const status = async (gateway, host) => {
    const headers = [
      ["host", "shop.example"],
      ["x-signature", hmac(`https://${host}${url}`)],
    ];
    return (await lambdaWebhook(signing("{url}"), nothing)(eventOf(gateway, { url, headers }))).statusCode;
  };
  for (const gateway of [REST, HTTP])
    assert.deepEqual([await status(gateway, DOMAIN), await status(gateway, "shop.example")], [200, 401]);
  await assert.rejects(status(MULTI, "shop.example"), /URL/i);
});

test("an event that holds no raw request is named", async () => {
  const lambda = lambdaWebhook(verifier, nothing);
  await assert.rejects(lambda({ ...eventOf(HTTP, signed()), body: {} }), /raw bytes are gone\. In Lambda/);
  await assert.rejects(lambda({ Records: [] }), /a Lambda proxy event, not an object/);
});

test("verifyRequest takes an event", async () => {
  assert.equal(String((await verifier.verifyRequest(eventOf(REST, signed()))).body), "{}");
});

test("a public URL gets the query of a handshake", async () => {
  const dropbox = new Verifier("dropbox", { secrets: SECRET });
  for (const own of ["", "?shop=1"]) {
    const lambda = lambdaWebhook(dropbox, nothing, { url: `https://shop.example/hooks${own}` });
    const reply = await lambda(eventOf(HTTP, { method: "GET", url: "/in?shop=1&challenge=c" }));
    assert.deepEqual([reply.statusCode, reply.body], [200, "c"]);
  }
});
