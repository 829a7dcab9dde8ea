"""The command, the C library with the Go module, and the crates."""

import shutil
from pathlib import Path

from .archives import LICENSES, Files, tree, under, write_tar
from .project import DIST, ROOT, VERSION, run
from .targets import Target


def write_command(target: Target, built: Path) -> None:
    program = target.program("signwire")
    _write(f"signwire-command-{VERSION}-{target.name}", {f"bin/{program}": built / program})


def write_c(target: Target, built: Path, work: Path) -> None:
    run("scripts/lay-out-c", target.triple, built, work)
    module = {name: path for name, path in tree(ROOT / "bindings-go").items() if not name.endswith("_test.go")}
    _write(f"signwire-c-{VERSION}-{target.name}", tree(work) | under("share/signwire/go", module))


def write_crates(work: Path) -> None:
    """`scripts/check-source-installs` compiles them, once for all three."""
    packages = ["--package=signwire", "--package=signwire-sandbox", "--package=signwire-cli"]
    run("cargo", "package", "--locked", "--quiet", "--allow-dirty", "--no-verify", "--target-dir", work, *packages)
    for crate in work.glob("package/*.crate"):
        shutil.copy(crate, DIST)


def _write(name: str, files: Files) -> None:
    write_tar(DIST / f"{name}.tar.gz", under(name, files | under("share/signwire", LICENSES)))
