"""Makes a release in dist/: each target's packages, those that all targets share, and SHA256SUMS."""

import argparse
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from . import jar, native, npm, tarballs, targets, wheel
from .project import DIST


def parse() -> argparse.Namespace:
    epilog = "SIGNWIRE_BUILD_PROFILE=dev builds without optimisation."
    parser = argparse.ArgumentParser("scripts/package", description=__doc__, epilog=epilog)
    names = ", ".join(target.name for target in targets.TARGETS)
    option = parser.add_argument
    option("targets", nargs="*", type=targets.named, metavar="TARGET", help=f"{names}; the default is this machine")
    option("--add", action="store_true", help="keep what is in dist/; with no target, only make the shared files again")
    option("--quick", action="store_true", help="package the tests' debug builds, which suit this machine alone")
    option("--tests", action="store_true", help="build the core's tests too, for scripts/check-emulated")
    options = parser.parse_args()
    options.profile = os.environ.get("SIGNWIRE_BUILD_PROFILE") or "release"
    if options.quick and (options.targets or options.tests):
        parser.error("--quick takes neither a target nor --tests")
    if options.tests and options.profile != "dev":
        parser.error("--tests turns on features that a release must not have, so it needs SIGNWIRE_BUILD_PROFILE=dev")
    if options.quick or not (options.targets or options.add):
        options.targets = [targets.host()]
    if not options.targets and not any(DIST.glob("*.whl")):
        parser.error("dist/ holds no target's packages")
    return options


def write_checksums() -> None:
    lines = []
    for path in sorted(DIST.glob("signwire*")):
        lines.append(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n")
        print(f"{path.stat().st_size / 2**20:6.1f} MiB  {path.name}")
    (DIST / "SHA256SUMS").write_text("".join(lines), "utf-8")


def main() -> None:
    options = parse()
    if options.quick:
        builds = {targets.host(): Path(os.environ["SIGNWIRE_BUILT"])}
    else:
        builds = {target: native.build(target, options.profile, options.tests) for target in options.targets}
    classes = jar.classes(options.quick) if builds else {}
    if DIST.exists() and not options.add:
        shutil.rmtree(DIST)
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as work:
        for target, built in builds.items():
            wheel.write(target, built, Path(tempfile.mkdtemp(dir=work)), options.quick)
            npm.write(target, built)
            jar.write(target, built, classes)
            tarballs.write_command(target, built)
            tarballs.write_c(target, built, Path(tempfile.mkdtemp(dir=work)))
        wheel.write_source()
        npm.write_main(Path(work, "npm"))
        jar.write_main()
        tarballs.write_crates(Path(work, "crates"))
    write_checksums()


main()
