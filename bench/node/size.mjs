// @ts-check
// How long the package takes to load in a new process, and how large it is.

import { execFileSync } from "node:child_process";

import { interleave, PACKAGE, print } from "./common.mjs";

/**
 * Inside the package's folder, its own name resolves as it does in a project that has installed it.
 * @param {string} type
 * @param {string} load
 * @returns {number} Milliseconds.
 */
function timeToLoad(type, load) {
  const source = `const began = process.hrtime.bigint(); ${load}; console.log(Number(process.hrtime.bigint() - began))`;
  return (
    Number(execFileSync(process.execPath, [`--input-type=${type}`, "-e", source], { cwd: PACKAGE })) / 1e6
  );
}

const [imported, required] = await interleave(
  [
    () => timeToLoad("module", 'await import("signwire")'),
    () => timeToLoad("commonjs", 'require("signwire")'),
  ],
  21,
);
print({ work: "Import, Node", ours: imported, unit: "ms" });
print({ work: "Require, Node", ours: required, unit: "ms" });

const packed = execFileSync("npm", ["pack", "--dry-run", "--json", "--ignore-scripts"], { cwd: PACKAGE });
const [{ size, unpackedSize }] = JSON.parse(String(packed));
print({ work: "Package size, Node", ours: size / 2 ** 20, unit: "MiB" });
print({ work: "Installed size, Node", ours: unpackedSize / 2 ** 20, unit: "MiB" });
