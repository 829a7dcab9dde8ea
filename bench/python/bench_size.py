"""The time to import the package and to make it ready, and its size."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import signwire
from common import medians, report

STATEMENTS = {
    "Import, Python": "from signwire import Client, Verifier",
    "Import and first Client, Python": (
        "import signwire; signwire.Client('paket', base_url='http://127.0.0.1', key_id='key', secret='s3cret')"
    ),
}


def milliseconds(statement: str) -> Callable[[], float]:
    program = f"from time import perf_counter as now; began = now(); {statement}; print(now() - began)"
    return lambda: float(subprocess.check_output([sys.executable, "-I", "-c", program])) * 1000


for work, figure in medians({work: milliseconds(statement) for work, statement in STATEMENTS.items()}, 21).items():
    report(work, figure, "ms")
[wheel] = Path("dist").glob("*.whl")
report("Package size, Python", wheel.stat().st_size / 2**20, "MiB")
installed = sum(file.stat().st_size for file in Path(signwire.__file__).parent.rglob("*") if file.is_file())
report("Installed size, Python", installed / 2**20, "MiB")
