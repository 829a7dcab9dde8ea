// @ts-check
// Builds the package into dist/, or into the folder given. SIGNWIRE_BUILD_PROFILE picks cargo's profile, and
// SIGNWIRE_BUILT names a folder of cargo's that has the library already.

import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));
const out = resolve(process.argv[2] ?? join(here, "dist"));

/**
 * Runs a tool and gives its standard output, or ends the build.
 * @param {string} command
 * @param {string[]} args
 * @returns {string}
 */
function run(command, args) {
  const { status, stdout, error } = spawnSync(command, args, {
    cwd: here,
    encoding: "utf8",
    maxBuffer: Infinity,
    stdio: ["ignore", "pipe", "inherit"],
  });
  if (status === 0) return stdout;
  if (error)
    console.error(`signwire is built from source, which needs Rust and a C compiler: ${error.message}`);
  else if (command !== "cargo") console.error(stdout);
  process.exit(1);
}

/** @returns {string} The path of the native library. */
function buildLibrary() {
  const profile = process.env.SIGNWIRE_BUILD_PROFILE || "release";
  const options = ["--locked", "--profile", profile, "--message-format", "json-render-diagnostics"];
  /** @type {{ target?: { name: string }, filenames?: string[] }[]} */
  const messages = JSON.parse(
    `[${run("cargo", ["build", "-p", "signwire-node", ...options])
      .trim()
      .split("\n")}]`,
  );
  const files = messages.find(
    ({ target, filenames }) => target?.name === "signwire_node" && filenames,
  )?.filenames;
  const library = files?.find((file) => /\.(so|dylib|dll)$/.test(file));
  if (!library) throw new Error("cargo built no dynamic library for this target");
  return library;
}

const built = process.env.SIGNWIRE_BUILT;
const extension = process.platform === "darwin" ? "dylib" : "so";
const library = built ? join(built, `libsignwire_node.${extension}`) : buildLibrary();
// A process that has the old library mapped would crash if it were overwritten in place.
rmSync(join(out, "signwire.node"), { force: true });
if (!process.argv[2]) rmSync(out, { recursive: true, force: true });
mkdirSync(out, { recursive: true });
copyFileSync(library, join(out, "signwire.node"));
run(process.execPath, [createRequire(import.meta.url).resolve("typescript/bin/tsc"), "--outDir", out]);
