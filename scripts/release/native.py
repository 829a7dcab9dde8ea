"""Compiling the command and the four native libraries."""

import json
import os
import shutil
import sys
from pathlib import Path

from .project import ROOT, run
from .targets import OLDEST_GLIBC, OLDEST_MACOS, Target

CRATES = ["signwire-cli", "signwire-c", "signwire-node", "signwire-python", "signwire-uniffi"]
OUTPUT = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


def build(target: Target, profile: str, with_tests: bool) -> Path:
    """Gives the folder of the target's builds. One call of cargo compiles what they share once."""
    _add_standard_library(target)
    env = {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    if target.libc == "musl":
        # Otherwise Rust makes no shared library.
        env[f"CARGO_TARGET_{target.triple.upper().replace('-', '_')}_RUSTFLAGS"] = "-C target-feature=-crt-static"
    if target.os == "win32":
        env["LIBNODE_PATH"] = str(_empty_libnode())
        # Its destructor can crash as a DLL is unloaded. AWS-LC then seeds itself from the system.
        env["AWS_LC_SYS_NO_JITTER_ENTROPY"] = "1"
    if target.os == "darwin" and sys.platform != "darwin" and "SDKROOT" not in os.environ:
        raise SystemExit(f"{target.name} links to Apple's frameworks: build it on a Mac, or set SDKROOT to their SDK")

    # MinGW links for Windows, since a DLL that Zig links does not export the functions that Rust lists.
    with_zig = target.os == "linux" or (target.os == "darwin" and sys.platform != "darwin")
    command = ["zigbuild" if with_zig else "build", "--locked", "--profile", profile]
    command += ["--target", f"{target.triple}.{OLDEST_GLIBC}" if target.libc == "gnu" else target.triple]
    command += [f"--package={crate}" for crate in CRATES]
    if with_tests:
        command += ["--package=signwire", "--lib", "--bins", "--test=it"]
    messages = run("cargo", *command, "--message-format=json-render-diagnostics", env=env)

    folder = OUTPUT / target.triple / ("debug" if profile == "dev" else profile)
    for message in map(json.loads, messages.splitlines()):
        if message.get("executable") and Path(message["target"]["src_path"]) == ROOT / "core/tests/it/main.rs":
            shutil.copy(message["executable"], folder / target.program("core-tests"))
    return folder


def _empty_libnode() -> Path:
    """With MinGW, napi insists on linking to Node's library, though it finds all of Node-API at run time."""
    folder = OUTPUT / "tools/libnode"
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("libnode.dll", "libnode.a"):
        (folder / name).write_bytes(b"!<arch>\n")
    return folder


def _add_standard_library(target: Target) -> None:
    if Path(run("rustc", "--print", "target-libdir", "--target", target.triple).strip()).is_dir():
        return
    if not shutil.which("rustup"):
        raise SystemExit(f"Rust's standard library for {target.triple} is needed; install it, or rustup")
    run("rustup", "target", "add", target.triple)
