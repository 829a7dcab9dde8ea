// @ts-check
// One call after 30 s of idleness, to a distant nginx over TLS. The peers keep their default pools.

import { setTimeout } from "node:timers/promises";

import {
  BASE_URL,
  BODY,
  CREDENTIALS,
  interleave,
  PATH,
  peer,
  print,
  signByHand,
  signwire,
} from "./common.mjs";

const URLS = String(process.env.BENCH_FAR_URLS).split(" ");

// Node's own fetch would take up the package's dispatcher if that were loaded first.
await (await fetch(BASE_URL)).text();
const undici = peer("undici");

/**
 * Each makes a client for an origin, and gives its call.
 * @type {((baseUrl: string) => () => Promise<[status: number, text: string]>)[]}
 */
const contenders = [
  (baseUrl) => {
    const client = new signwire.Client("clearhold", { ...CREDENTIALS, baseUrl, rateLimit: false });
    return async () => {
      const response = await client.post(PATH, {
        body: BODY,
        headers: { "content-type": "application/json" },
      });
      return [response.status, response.text];
    };
  },
  (baseUrl) => {
    const init = { method: "POST", body: BODY, dispatcher: new undici.Agent() };
    return async () => {
      const response = await undici.request(baseUrl + PATH, { ...init, headers: signByHand() });
      return [response.statusCode, await response.body.text()];
    };
  },
  (baseUrl) => async () => {
    const response = await fetch(baseUrl + PATH, { method: "POST", body: BODY, headers: signByHand() });
    return [response.status, await response.text()];
  },
];

/**
 * @param {() => Promise<[status: number, text: string]>} call
 * @returns {Promise<number>} Milliseconds.
 */
async function time(call) {
  const began = performance.now();
  const [status, text] = await call();
  if (status !== 200 || !text) throw new Error(`nginx answered ${status}`);
  return performance.now() - began;
}

const calls = contenders.map((make) => URLS.map(make));
for (const call of calls.flat()) await time(call);
await setTimeout(30_000);
const [ours, request, fetched] = await interleave(
  calls.map((each) => (round) => time(each[round])),
  URLS.length - 1,
);
const [work, unit] = ["A call after 30 s idle, Node", "ms"];
print({ work, peer: "undici request", ours, theirs: request, unit, ratio: request / ours, target: null });
print({ work, peer: "fetch", ours, theirs: fetched, unit, ratio: fetched / ours, target: null });
