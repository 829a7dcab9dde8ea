"""Resident memory over many calls, and with many calls in flight. Each figure has a process of its own."""

import asyncio
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from common import PATH, client, json_body, report
from signwire import AsyncClient

BODY, BATCH = json_body(1024), 500


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


async def over_many_calls() -> None:
    ours = client(AsyncClient)

    async def work(count: int) -> None:
        for _ in range(count):
            (await ours.post(PATH, body=BODY)).json()

    for total, more in [(100_000, 100_000), (1_000_000, 900_000)]:
        await asyncio.gather(*(work(more // 32) for _ in range(32)))
        report(f"Memory after {total:,} calls, Python", resident_mib(), "MiB")


async def in_flight(count: int, port: int) -> None:
    """Starts the calls in batches, each once the server says that it has the one before."""
    ours, calls = client(AsyncClient, f"http://127.0.0.1:{port}", timeout=600), []
    for _ in range(count // BATCH):
        calls += [asyncio.create_task(ours.post(PATH, body=BODY)) for _ in range(BATCH)]
        await asyncio.to_thread(input)
    report(f"Memory with {count:,} calls in flight, Python", resident_mib(), "MiB")
    os._exit(0)


def hold(count: int) -> None:
    """Serves `in_flight`, which runs in another process, and answers nothing."""
    with socket.create_server(("127.0.0.1", 0), backlog=BATCH) as server, ExitStack() as held:
        server.settimeout(60)
        command = [sys.executable, __file__, str(count), str(server.getsockname()[1])]
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as caller:
            assert caller.stdin
            for number in range(1, count + 1):
                held.enter_context(server.accept()[0]).recv(1)
                if number % BATCH == 0:
                    caller.stdin.write(b"\n")
        assert caller.returncode == 0


if len(sys.argv) > 1:
    asyncio.run(in_flight(int(sys.argv[1]), int(sys.argv[2])))
else:
    hold(1000)
    hold(10_000)
    asyncio.run(over_many_calls())
