// scripts/check-node-install runs this in a project that has installed the package.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

import { Client, Verifier } from "signwire";

assert.equal(createRequire(import.meta.url)("signwire").Client, Client);
assert.deepEqual(readdirSync("node_modules").sort(), [".package-lock.json", "signwire"]);
assert.deepEqual(readdirSync("node_modules/signwire/bindings-node"), ["dist"]);
assert.throws(() => new Verifier("paket", { secrets: "s" }).verify("", {}), { code: "missing_header" });

const args = "sandbox --profile clearhold --fault drop --json --quiet --until-stdin-closes".split(" ");
const sandbox = spawn(process.env.SIGNWIRE_BIN, args, { stdio: ["pipe", "pipe", "inherit"] });
const { url, key_id, secret } = JSON.parse(await once(createInterface(sandbox.stdout), "line"));
const client = new Client("clearhold", { baseUrl: url, keyId: key_id, secret, backoffMs: 1 });
const { status, attempts } = await client.post("/v1/escrows", { json: { amount: "10.00" } });
assert.deepEqual([status, attempts], [201, 2]);
sandbox.stdin.end();
