"""The call, signing it by hand, interleaved rounds, and the lines that the benchmarks print."""

import hashlib
import hmac
import json
import os
import statistics
import time
from collections.abc import Callable
from typing import Any, TypeVar

from signwire import AsyncClient, Client

C = TypeVar("C", Client, AsyncClient)

KEY_ID = "key_bench"
SECRET = "whsec_c2lnbndpcmUgYmVuY2htYXJrIHNlY3JldA=="
PATH = "/v1/escrows"


def json_body(size: int) -> bytes:
    return b'{"id":"evt_1","note":"'.ljust(size - 2, b"x") + b'"}'


BODY, KEY = json_body(1024), SECRET.encode()
JSON = {"Content-Type": "application/json"}


def signed() -> dict[str, str]:
    timestamp, nonce = str(int(time.time())), os.urandom(16).hex()
    message = f"POST\n{PATH}\n{timestamp}\n{nonce}\n{hashlib.sha256(BODY).hexdigest()}"
    return {
        **JSON,
        "X-Api-Key": KEY_ID,
        "X-Timestamp": timestamp,
        "X-Nonce": nonce,
        "X-Signature": hmac.digest(KEY, message.encode(), "sha256").hex(),
        "Idempotency-Key": os.urandom(16).hex(),
    }


def client(cls: type[C], url: str | None = None, **options: Any) -> C:
    url = url or os.environ["BENCH_URL"]
    return cls("clearhold", base_url=url, key_id=KEY_ID, secret=SECRET, rate_limit=False, **options)


def medians(contenders: dict[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Runs each in turn, over and over, so that a change in the machine's load falls on all alike."""
    figures: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, measure in contenders.items():
            figures[name].append(measure())
    # The first round only warms up.
    return {name: statistics.median(found[1:]) for name, found in figures.items()}


def compare(work: str, peer: str, ours: float, theirs: float, unit: str, target: float | None) -> None:
    ratio = ours / theirs if unit.endswith("/s") else theirs / ours
    figures = {"ours": round(ours, 2), "theirs": round(theirs, 2), "unit": unit, "ratio": round(ratio, 2)}
    print(json.dumps({"work": work, "peer": peer, **figures, "target": target}), flush=True)


def report(work: str, ours: float, unit: str) -> None:
    print(json.dumps({"work": work, "ours": round(ours, 1), "unit": unit}), flush=True)
