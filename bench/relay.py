"""Runs a command for which a port on loopback is 40 ms of round trip away: `relay.py PORT COMMAND...`.

BENCH_FAR_URLS gives the command several origins that lead there. Calls to different origins cannot share a
connection, even through one pool, so each client's connection idles by itself.
"""

import asyncio
import os
import sys
import time
from contextlib import closing, suppress

ONE_WAY, ORIGINS = 0.020, 6


async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter, first_delay: float) -> None:
    """Passes on each piece, and then the end, in order and late. Pieces travel together, as on a wire."""
    travelling: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def take() -> None:
        delay = first_delay
        with suppress(ConnectionError):
            while piece := await source.read(65536):
                travelling.put_nowait((time.monotonic() + delay, piece))
                delay = ONE_WAY
        travelling.put_nowait((time.monotonic() + delay, b""))

    async def give() -> None:
        with closing(sink):
            while True:
                due, piece = await travelling.get()
                await asyncio.sleep(due - time.monotonic())
                if not piece or sink.is_closing():
                    return
                sink.write(piece)

    await asyncio.gather(take(), give())


async def main(port: int, command: list[str]) -> int:
    async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        # The connections that are left when the command ends are cancelled.
        with suppress(asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection("127.0.0.1", port)
            # The kernel has accepted the connection at once, so its first bytes pay for TCP's handshake.
            await asyncio.gather(carry(from_client, to_server, 3 * ONE_WAY), carry(from_server, to_client, ONE_WAY))

    servers = [await asyncio.start_server(relay, "127.0.0.1", 0) for _ in range(ORIGINS)]
    urls = " ".join(f"https://127.0.0.1:{server.sockets[0].getsockname()[1]}" for server in servers)
    child = await asyncio.create_subprocess_exec(*command, env={**os.environ, "BENCH_FAR_URLS": urls})
    return await child.wait()


if __name__ == "__main__":
    sys.exit(asyncio.run(main(int(sys.argv[1]), sys.argv[2:])))
