"""1 KiB Clearhold POSTs to nginx, with pacing off. The peers sign by hand and do no retries."""

import asyncio
import os
import time
from collections.abc import Awaitable, Callable

import aiohttp
import httpx
import requests
import signwire.httpx
import signwire.requests
from common import BODY, JSON, PATH, client, compare, medians, signed
from pyreqwest.client import ClientBuilder, SyncClientBuilder
from signwire import AsyncClient, Client

URL = os.environ["BENCH_URL"] + PATH
SECONDS, ROUNDS, AT_ONCE = 0.4, 11, 32


def blocking() -> None:
    def rate(post: Callable[[], object]) -> Callable[[], float]:
        def measure() -> float:
            began, count = time.perf_counter(), 0
            while (took := time.perf_counter() - began) < SECONDS:
                assert post()
                count += 1
            return count / took

        return measure

    with client(Client) as ours, SyncClientBuilder().no_proxy().build() as rust, httpx.Client(trust_env=False) as pure:
        contenders = {
            "ours": rate(lambda: ours.post(PATH, body=BODY, headers=JSON).body),
            "pyreqwest": rate(lambda: rust.post(URL).headers(signed()).body_bytes(BODY).build().send().bytes()),
            "httpx": rate(lambda: pure.post(URL, content=BODY, headers=signed()).content),
            "through httpx": rate(lambda: adapted.post(URL, content=BODY, headers=JSON).content),
            "requests": rate(lambda: session.post(URL, data=BODY, headers=signed()).content),
            "through requests": rate(lambda: mounted.post(URL, data=BODY, headers=JSON).content),
        }
        adapted = httpx.Client(transport=signwire.httpx.Transport(ours), trust_env=False)
        session, mounted = requests.Session(), requests.Session()
        session.trust_env = mounted.trust_env = False
        mounted.mount(URL, signwire.requests.Adapter(ours))
        found = medians(contenders, ROUNDS)
    for peer, target in [("pyreqwest", 1.5), ("httpx", 4)]:
        compare("Requests, Python, blocking", peer, found["ours"], found[peer], "requests/s", target)
    for peer in "httpx", "requests":
        compare(f"Requests through {peer}, blocking", peer, found[f"through {peer}"], found[peer], "requests/s", 0.85)


def at_once() -> None:
    loop = asyncio.new_event_loop()

    def rate(post: Callable[[], Awaitable[object]]) -> Callable[[], float]:
        async def work(deadline: float) -> int:
            count = 0
            while time.perf_counter() < deadline:
                assert await post()
                count += 1
            return count

        async def measure() -> float:
            began = time.perf_counter()
            counts = await asyncio.gather(*(work(began + SECONDS) for _ in range(AT_ONCE)))
            return sum(counts) / (time.perf_counter() - began)

        return lambda: loop.run_until_complete(measure())

    async def new_session() -> aiohttp.ClientSession:
        return aiohttp.ClientSession()

    ours, rust, session = (
        client(AsyncClient),
        ClientBuilder().no_proxy().build(),
        loop.run_until_complete(new_session()),
    )

    async def with_ours() -> object:
        return (await ours.post(PATH, body=BODY, headers=JSON)).body

    async def with_pyreqwest() -> object:
        return await (await rust.post(URL).headers(signed()).body_bytes(BODY).build().send()).bytes()

    async def with_aiohttp() -> object:
        async with session.post(URL, data=BODY, headers=signed()) as response:
            return await response.read()

    pure = httpx.AsyncClient(trust_env=False)
    adapted = httpx.AsyncClient(transport=signwire.httpx.AsyncTransport(ours), trust_env=False)
    contenders = {
        "ours": rate(with_ours),
        "pyreqwest": rate(with_pyreqwest),
        "aiohttp": rate(with_aiohttp),
        "httpx": rate(lambda: pure.post(URL, content=BODY, headers=signed())),
        "through httpx": rate(lambda: adapted.post(URL, content=BODY, headers=JSON)),
    }
    found = medians(contenders, ROUNDS)
    loop.run_until_complete(session.close())
    for peer, target in [("pyreqwest", 1.3), ("aiohttp", 1.8)]:
        compare(f"Requests, Python, {AT_ONCE} at once", peer, found["ours"], found[peer], "requests/s", target)
    compare(
        f"Requests through httpx, {AT_ONCE} at once",
        "httpx",
        found["through httpx"],
        found["httpx"],
        "requests/s",
        0.85,
    )


blocking()
at_once()
