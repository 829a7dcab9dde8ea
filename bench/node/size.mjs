// @ts-check
// How long the package takes to load in a new process, and how large it is.

import { execFileSync } from "node:child_process";

import { interleave, PACKAGE, print } from "./common.mjs";

/**
 * Inside the package's folder, its own name resolves as it does in a project that has installed it.
 * @returns {number} Milliseconds.
 */
function timeToImport() {
  const source = `const began = process.hrtime.bigint();
    await import("signwire");
    console.log(Number(process.hrtime.bigint() - began))`;
  const nanos = execFileSync(process.execPath, ["--input-type=module", "-e", source], { cwd: PACKAGE });
  return Number(nanos) / 1e6;
}

const [imported] = await interleave([timeToImport], 21);
print({ work: "Import, Node", ours: imported, unit: "ms" });

const packed = execFileSync("npm", ["pack", "--dry-run", "--json", "--ignore-scripts"], { cwd: PACKAGE });
const [{ size, unpackedSize }] = JSON.parse(String(packed));
print({ work: "Package size, Node", ours: size / 2 ** 20, unit: "MiB" });
print({ work: "Installed size, Node", ours: unpackedSize / 2 ** 20, unit: "MiB" });
