"""Resident memory over many calls, and with many calls in flight. Each figure has a process of its own."""

import asyncio
import os
import socket
import subprocess
import sys
from pathlib import Path

from common import PATH, client, json_body, report
from signwire import AsyncClient

BODY = json_body(1024)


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


async def in_flight(count: int) -> None:
    """The server answers nothing, so that every call is in flight at once."""
    with socket.create_server(("127.0.0.1", 0), backlog=count) as server:
        server.setblocking(False)
        ours = client(AsyncClient, f"http://127.0.0.1:{server.getsockname()[1]}", timeout=600)
        loop, calls, held = asyncio.get_running_loop(), [], []
        for _ in range(count // 500):
            calls += [asyncio.create_task(ours.post(PATH, body=BODY)) for _ in range(500)]
            held += [(await loop.sock_accept(server))[0] for _ in range(500)]
        for connection in held:
            await loop.sock_recv(connection, 1)
        report(f"Memory with {count:,} calls in flight, Python", resident_mib(), "MiB")
        os._exit(0)


if len(sys.argv) > 1:
    asyncio.run(in_flight(int(sys.argv[1])))
else:
    for calls in ["1000", "10000"]:
        subprocess.run([sys.executable, __file__, calls], check=True)
    asyncio.run(over_many_calls())
