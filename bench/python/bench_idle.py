"""One call after 30 s of idleness, to a distant nginx over TLS. The peers keep their default pools."""

import asyncio
import os
import ssl
import time
from collections.abc import Callable
from pathlib import Path

import aiohttp
import httpx
import requests
from common import BODY, JSON, KEY_ID, PATH, SECRET, client, compare, medians, signed
from pyreqwest.client import SyncClientBuilder
from signwire import AsyncClient, Client, Profile

Post = Callable[[], object]

URLS, CA_FILE = os.environ["BENCH_FAR_URLS"].split(), os.environ["BENCH_CA_FILE"]
# Clearhold, but with no idempotency key on PATH.
KEYLESS = Profile.from_toml('format = 1\nname = "keyless"\nextends = "clearhold"\nidempotency.routes = ["POST /other"]')
loop = asyncio.new_event_loop()
sessions: list[aiohttp.ClientSession] = []


def with_ours(url: str, profile: str | Profile = "clearhold") -> Post:
    ours = Client(profile, base_url=url, key_id=KEY_ID, secret=SECRET, rate_limit=False, ca_file=CA_FILE)
    return lambda: ours.post(PATH, body=BODY, headers=JSON).body


def with_ours_async(url: str) -> Post:
    ours = client(AsyncClient, url, ca_file=CA_FILE)

    async def post() -> bytes:
        return (await ours.post(PATH, body=BODY, headers=JSON)).body

    return lambda: loop.run_until_complete(post())


def with_pyreqwest(url: str) -> Post:
    rust = SyncClientBuilder().no_proxy().add_root_certificate_pem(Path(CA_FILE).read_bytes()).build()
    return lambda: rust.post(url + PATH).headers(signed()).body_bytes(BODY).build().send().bytes()


def with_httpx(url: str) -> Post:
    pure = httpx.Client(verify=ssl.create_default_context(cafile=CA_FILE), trust_env=False)
    return lambda: pure.post(url + PATH, content=BODY, headers=signed()).content


def with_requests(url: str) -> Post:
    session = requests.Session()
    session.verify, session.trust_env = CA_FILE, False
    return lambda: session.post(url + PATH, data=BODY, headers=signed()).content


def with_aiohttp(url: str) -> Post:
    session, trust = aiohttp.ClientSession(loop=loop), ssl.create_default_context(cafile=CA_FILE)
    sessions.append(session)

    async def post() -> bytes:
        async with session.post(url + PATH, data=BODY, headers=signed(), ssl=trust) as response:
            return await response.read()

    return lambda: loop.run_until_complete(post())


def milliseconds(post: Post) -> float:
    began = time.perf_counter()
    assert post()
    return (time.perf_counter() - began) * 1000


def warmed(new: Callable[[str], Post]) -> Callable[[], float]:
    """Makes a client for each origin and calls it once. Each use of the result times a call on another of them."""
    posts = [new(url) for url in URLS]
    for post in posts:
        assert post()
    return map(milliseconds, posts).__next__


contenders = {
    "ours": warmed(with_ours),
    "ours, async": warmed(with_ours_async),
    "ours, keyless": warmed(lambda url: with_ours(url, KEYLESS)),
    "pyreqwest": warmed(with_pyreqwest),
    "httpx": warmed(with_httpx),
    "requests": warmed(with_requests),
    "aiohttp": warmed(with_aiohttp),
}
loop.run_until_complete(asyncio.sleep(30))
found = medians(contenders, len(URLS) - 1)
for session in sessions:
    loop.run_until_complete(session.close())
for side, peer in ("ours", "pyreqwest"), ("ours", "httpx"), ("ours", "requests"), ("ours, async", "aiohttp"):
    compare("A call after 30 s idle, Python", peer, found[side], found[peer], "ms", None)
compare(
    "A call after 30 s idle, not repeatable, Python",
    "pyreqwest",
    found["ours, keyless"],
    found["pyreqwest"],
    "ms",
    None,
)
