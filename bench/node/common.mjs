// @ts-check

import { createHash, createHmac, randomUUID } from "node:crypto";
import { createRequire } from "node:module";

/** Loads the peers, which are pinned with the tests' tools. */
export const peer = createRequire(new URL("../../bindings-node/package.json", import.meta.url));
export const PACKAGE = String(process.env.BENCH_PACKAGE);
export const BASE_URL = String(process.env.BENCH_URL);
/** @type {typeof import("../../bindings-node/lib/index.js")} */
export const signwire = peer(PACKAGE);
export const CREDENTIALS = { keyId: "bench-key", secret: "bench-secret-0123456789abcdef" };
export const [PATH, BODY] = ["/v1/escrows", jsonBody(1024)];

/**
 * A JSON body of exactly this size.
 * @param {number} bytes
 * @returns {Buffer}
 */
export function jsonBody(bytes) {
  return Buffer.from(`${'{"id":"evt_1","note":"'.padEnd(bytes - 2, "x")}"}`);
}

/** @returns {Record<string, string>} The headers of a Clearhold POST of BODY to PATH. */
export function signByHand() {
  const [timestamp, nonce] = [String(Math.floor(Date.now() / 1000)), randomUUID()];
  const message = `POST\n${PATH}\n${timestamp}\n${nonce}\n${createHash("sha256").update(BODY).digest("hex")}`;
  return {
    "content-type": "application/json",
    "idempotency-key": randomUUID(),
    "x-api-key": CREDENTIALS.keyId,
    "x-timestamp": timestamp,
    "x-nonce": nonce,
    "x-signature": createHmac("sha256", CREDENTIALS.secret).update(message).digest("hex"),
  };
}

/**
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Measures the contenders in turn, round after round, and gives each one's median. The first round warms up.
 * @param {((round: number) => number | Promise<number>)[]} contenders
 * @param {number} rounds
 * @returns {Promise<number[]>}
 */
export async function interleave(contenders, rounds) {
  const figures = contenders.map(() => /** @type {number[]} */ ([]));
  for (let round = 0; round <= rounds; round++) {
    for (const [index, measure] of contenders.entries()) figures[index].push(await measure(round));
  }
  return figures.map((each) => median(each.slice(1)));
}

/**
 * @param {Record<string, string | number | null>} row
 * @returns {void}
 */
export function print(row) {
  console.log(
    JSON.stringify(row, (_, value) => (typeof value === "number" ? Number(value.toPrecision(4)) : value)),
  );
}
