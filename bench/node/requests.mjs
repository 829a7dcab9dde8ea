// @ts-check
// 1 KiB Clearhold POSTs to nginx, 32 at once. The peers sign by hand and do not retry. All read the body.

import {
  BASE_URL,
  BODY as body,
  CREDENTIALS,
  interleave,
  PATH,
  peer,
  print,
  signByHand,
  signwire,
} from "./common.mjs";

const [AT_ONCE, ROUND_MS] = [32, 1000];

/**
 * @param {() => Promise<[status: number, text: string]>} call
 * @returns {Promise<number>} Calls a second.
 */
async function rate(call) {
  const began = performance.now();
  let calls = 0;
  const worker = async () => {
    for (; performance.now() - began < ROUND_MS; calls++) {
      const [status, text] = await call();
      if (status !== 200 || !text) throw new Error(`nginx answered ${status}`);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, worker));
  return (calls * 1000) / (performance.now() - began);
}

// Node's own fetch would take up the package's dispatcher if that were loaded first.
await (await fetch(BASE_URL)).text();
const undici = peer("undici");
const dispatcher = new undici.Agent();
const client = new signwire.Client("clearhold", { ...CREDENTIALS, baseUrl: BASE_URL, rateLimit: false });
const retrying = signwire.retryingFetch(client);

/** @type {Parameters<typeof rate>[0][]} */
const calls = [
  async () => {
    const response = await client.post(PATH, { body, headers: { "content-type": "application/json" } });
    return [response.status, response.text];
  },
  async () => {
    const response = await undici.request(BASE_URL + PATH, {
      method: "POST",
      body,
      headers: signByHand(),
      dispatcher,
    });
    return [response.statusCode, await response.body.text()];
  },
  async () => {
    const response = await fetch(BASE_URL + PATH, {
      method: "POST",
      body,
      headers: signByHand(),
    });
    return [response.status, await response.text()];
  },
  async () => {
    const init = {
      method: "POST",
      body,
      headers: { "content-type": "application/json" },
    };
    const response = await retrying(BASE_URL + PATH, init);
    return [response.status, await response.text()];
  },
];
const [ours, request, fetched, through] = await interleave(
  calls.map((call) => () => rate(call)),
  9,
);
const [work, unit] = ["Requests, Node, 32 at once", "requests/s"];
print({ work, peer: "undici request", ours, theirs: request, unit, ratio: ours / request, target: 1.3 });
print({ work, peer: "fetch", ours, theirs: fetched, unit, ratio: ours / fetched, target: 5 });
print({
  work: "Requests through fetch, 32 at once",
  peer: "fetch",
  ours: through,
  theirs: fetched,
  unit,
  ratio: through / fetched,
  target: 0.85,
});
