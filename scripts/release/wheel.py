"""The Python packages."""

import base64
import hashlib
import json
import re
import shutil
from pathlib import Path

from .archives import Files, read, tree, under, write_zip
from .project import DIST, ROOT, VERSION, run
from .targets import Target


def write(target: Target, built: Path, work: Path, quick: bool) -> None:
    source = ROOT / "bindings-python/python"
    files = {
        name: content
        for name, content in tree(source).items()
        if name.endswith((".py", ".pyi", "/py.typed"))  # Not the module that the tests have put there.
    }
    module = "_native.pyd" if target.os == "win32" else "_native.abi3.so"
    library = built / target.library("signwire_python")
    if target.libc == "musl":
        # musl's loader answers to either name, and the wheel's tag asks for Alpine's.
        library, alpine = Path(shutil.copy(library, work)), f"libc.musl-{target.triple.split('-')[0]}.so.1"
        run("patchelf", "--replace-needed", "libc.so", alpine, library)
    files[f"signwire/{module}"] = library
    run("maturin", "pep517", "write-dist-info", "--metadata-directory", work)
    files |= under(f"signwire-{VERSION}.dist-info", tree(work / f"signwire-{VERSION}.dist-info"))

    platforms = target.wheel_tag
    if quick and target.libc == "gnu":
        # It was linked to this machine's glibc, and may not claim an older one than it needs.
        needed = re.findall(r"GLIBC_2\.(\d+)", run("readelf", "--version-info", built / "libsignwire_python.so"))
        platforms = f"manylinux_2_{max(map(int, needed))}_{target.triple.split('-')[0]}"
    path = _write(files, platforms)
    if target.os == "linux":
        _audit(path, platforms.split(".")[0])


def write_source() -> None:
    run("maturin", "sdist", "--out", DIST)


def _write(files: Files, platforms: str) -> Path:
    info = f"signwire-{VERSION}.dist-info"
    # The oldest Python is the one in the crate's feature.
    python = "cp" + re.findall(r"abi3-py(\d+)", (ROOT / "bindings-python/Cargo.toml").read_text("utf-8"))[0]
    tags = "".join(f"Tag: {python}-abi3-{platform}\n" for platform in platforms.split("."))
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: signwire\nRoot-Is-Purelib: false\n{tags}".encode()
    record = ""
    for name, content in files.items():
        data = read(content)
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
        record += f"{name},sha256={digest},{len(data)}\n"
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    path = DIST / f"signwire-{VERSION}-{python}-abi3-{platforms}.whl"
    write_zip(path, files)
    return path


def _audit(path: Path, claimed: str) -> None:
    found = json.loads(run("auditwheel", "show", "--json", path))["overall_tag"]
    if found != claimed:
        raise SystemExit(f"{path.name} is tagged {claimed}, but auditwheel finds it to be {found}")
    print(f"auditwheel confirms {found}")
