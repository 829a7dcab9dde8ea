import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createSecureServer } from "node:http2";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { Client } from "#signwire";

import { folder, listen, provider, runNode, SECRET } from "./support.mjs";

/** An HTTP/2 server under a private CA. It answers with the protocol and the client's name. */
async function privateServer(t, more) {
  const cwd = folder(t);
  const issue = (name, args) => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
    const command = `req -x509 -days 2 ${key} -out ${name}.pem -subj /CN=${name} ${args}`;
    execFileSync("openssl", command.trim().split(" "), { cwd, stdio: "pipe" });
  };
  issue("ca", "");
  const leaf =
    "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
  for (const name of ["server", "shop"]) issue(name, leaf);
  const [ca, cert, key] = ["ca.pem", "server.pem", "server.key"].map((name) => readFileSync(join(cwd, name)));
  const server = createSecureServer({ ca, cert, key, ...more }, ({ httpVersion, socket }, response) => {
    response.end(`${httpVersion} ${socket.getPeerCertificate().subject?.CN}`);
  });
  const options = { baseUrl: await listen(t, server, "https"), keyId: "key", secret: SECRET };
  return { options, file: (name) => join(cwd, name) };
}

test("a private CA is trusted through caFile or the usual variables, and not otherwise", async (t) => {
  const { options, file } = await privateServer(t);
  const refusal = { code: "tls_failed", outcome: "not_sent", attempts: 1 };
  await assert.rejects(new Client("paket", options).post("/"), refusal);
  const caFile = pathToFileURL(file("ca.pem"));
  assert.equal((await new Client("paket", { ...options, caFile }).get("/")).text, "2.0 undefined");

  const main = async ({ Client }, options) =>
    console.log((await new Client("paket", options).get("/")).status);
  for (const variable of ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"]) {
    assert.equal((await runNode(t, main, options, { env: { [variable]: file("ca.pem") } })).stdout, "200\n");
  }
});

test("a client certificate is presented", async (t) => {
  const { options, file } = await privateServer(t, { requestCert: true });
  const files = { caFile: file("ca.pem"), clientCert: file("shop.pem"), clientKey: file("shop.key") };
  assert.equal((await new Client("paket", { ...options, ...files }).get("/")).text, "2.0 shop");
});

test("calls go through the proxy that is given", async (t) => {
  const [origin, proxy] = [await provider(t), await provider(t)];
  await origin.client({ proxy: new URL(proxy.url) }).get("/x");
  assert.deepEqual([origin.seen.length, proxy.seen[0].url], [0, `${origin.url}/x`]);
});
