// Runs each example of docs/node.md as a user's module. One that exports a route is sent a delivery.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { folder, listen, paketHeaders, ROOT, sandbox, SECRET } from "./support.mjs";

const page = readFileSync(join(ROOT, "docs/node.md"), "utf8");
const examples = [...page.matchAll(/^```js\n([^]*?)^```$/gm)];
assert.ok(examples.length >= 8);

for (const { 1: source, index } of examples) {
  test(`docs/node.md, line ${page.slice(0, index).split("\n").length}`, async (t) => {
    const { baseUrl, keyId, secret } = (await sandbox(t, "clearhold")).options;
    Object.assign(process.env, {
      API_URL: baseUrl,
      API_KEY_ID: keyId,
      API_SECRET: secret,
      WEBHOOK_SECRET: SECRET,
    });
    const project = folder(t);
    Object.assign(process.env, {
      STORE_URL: `sqlite://${project}/state.db`,
      ENDPOINT: `${baseUrl}/_sandbox/hooks/200`,
    });
    mkdirSync(join(project, "node_modules"));
    symlinkSync(ROOT, join(project, "node_modules/signwire"));
    for (const name of ["express", "fastify"]) {
      symlinkSync(join(ROOT, "bindings-node/node_modules", name), join(project, "node_modules", name));
    }
    writeFileSync(join(project, "example.mjs"), source);
    const [log, error] = ["log", "error"].map((method) => t.mock.method(console, method, () => {}).mock);

    const { app, POST } = await import(pathToFileURL(join(project, "example.mjs")));
    assert.equal(error.callCount(), 0);
    if (!app && !POST) return;

    const body = '{"idempotency_key":"evt_1"}';
    const delivery = { method: "POST", body, headers: paketHeaders(body) };
    await app?.ready?.();
    const response = app
      ? await fetch(`${await listen(t, app.server ?? createServer(app))}/webhooks`, delivery)
      : await POST(new Request("https://shop.example/webhooks", delivery));
    assert.deepEqual([response.status, log.calls[0].arguments[0]], [200, "evt_1"]);
  });
}
