// @ts-check
// Verifying, from the headers as node:http gives them, with no JSON parsed on either side.

import { createHmac, createSecretKey } from "node:crypto";

import { interleave, jsonBody, peer, print, signwire } from "./common.mjs";

const { webhooks } = peer("stripe")("sk_test_unused");
const { Webhook } = peer("standardwebhooks");

const secret = `whsec_${btoa("a secret of thirty-two bytes....")}`;
const USUAL_HEADERS = {
  host: "shop.example",
  "user-agent": "Stripe/1.0",
  accept: "*/*; q=0.5, application/xml",
  "accept-encoding": "gzip",
  "cache-control": "no-cache",
  "content-type": "application/json; charset=utf-8",
  "content-length": "1024",
  "x-forwarded-for": "192.0.2.1",
  "x-forwarded-proto": "https",
  "x-request-id": "0b6f6d5e-5f0e-4a53-9c0b-7f2f4f8f3a11",
  connection: "keep-alive",
};

/**
 * @param {{ work: string, peer: string, target: number }} row
 * @param {...() => unknown} contenders Ours, and theirs.
 * @returns {Promise<void>}
 */
async function compare({ work, peer, target }, ...contenders) {
  const timed = contenders.map((verify) => () => {
    const began = performance.now();
    let calls = 0;
    for (; performance.now() - began < 100; calls += 50) for (let n = 0; n < 50; n++) verify();
    return ((performance.now() - began) * 1000) / calls;
  });
  const [ours, theirs] = await interleave(timed, 15);
  print({ work, peer, ours, theirs, unit: "us", ratio: theirs / ours, target });
}

/**
 * @param {Buffer} body
 * @returns {Record<string, string>}
 */
function stripeHeaders(body) {
  return {
    ...USUAL_HEADERS,
    "stripe-signature": webhooks.generateTestHeaderString({ payload: String(body), secret }),
  };
}

const [small, large] = [jsonBody(1024), jsonBody(1024 * 1024)];
const stripe = new signwire.Verifier("stripe", { secrets: secret });
const headers = stripeHeaders(small);
await compare(
  { work: "Verify 1 KiB, Node", peer: "stripe", target: 2.5 },
  () => stripe.verify(small, headers),
  () => webhooks.signature.verifyHeader(small, headers["stripe-signature"], secret, 300),
);

const [standard, theirs, now] = [
  new signwire.Verifier("standard-webhooks", { secrets: secret }),
  new Webhook(secret),
  new Date(),
];
const standardHeaders = {
  ...USUAL_HEADERS,
  "webhook-id": "msg_2KWPBgLlAfxdpx2AI54pPJ85f4W",
  "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
  "webhook-signature": theirs.sign("msg_2KWPBgLlAfxdpx2AI54pPJ85f4W", now, small),
};
await compare(
  { work: "Verify 1 KiB, Node", peer: "standardwebhooks", target: 8 },
  () => standard.verify(small, standardHeaders),
  () => theirs.verify(small, standardHeaders, { jsonParse: false }),
);

const [key, largeHeaders] = [createSecretKey(Buffer.from(secret)), stripeHeaders(large)];
await compare(
  { work: "Verify 1 MiB, Node", peer: "bare HMAC", target: 1 / 1.1 },
  () => stripe.verify(large, largeHeaders),
  () => createHmac("sha256", key).update(large).digest(),
);
