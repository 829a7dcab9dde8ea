"""For your own tests: a provider in this process, and webhooks as it would sign them."""

from __future__ import annotations

import json as _json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from . import _native
from ._client import AsyncClient, Client
from ._native import Profile

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Literal

    from typing_extensions import Self

    from ._headers import Headers
    from ._types import Body, Duration, OutgoingHeaders, Params, ProfileSource, SecretSource, Time

__all__ = ["Sandbox", "SignedDelivery", "Visit", "signed_delivery"]

# A sandbox stops when it is collected, so each of its clients holds it.
_sandbox_of: WeakKeyDictionary[Client | AsyncClient, _native.Sandbox] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class Visit:
    """One request that reached a sandbox, and what became of it."""

    number: int
    """Its place among all requests, counted from 1."""
    method: str
    target: str
    """The path and query, as they arrived."""
    headers: dict[str, str] = field(repr=False)
    """By lower-case name, with secrets blanked out."""
    body: str = field(repr=False)
    """The first 4 KiB of the body."""
    idempotency_key: str | None
    handling: str
    """`executed`, `replayed` for its key, `refused` by the provider's rules, or `faulted` before the work."""
    reason: str | None
    """Why it was refused."""
    fault: str | None
    status: int | None
    """That of the reply. `None` if the connection was dropped."""

    @property
    def path(self) -> str:
        """The path, without the query."""
        return self.target.partition("?")[0]

    def json(self) -> Any:
        """Parses `body`, with fractions as `Decimal`."""
        return _native.Response(200, body=self.body).json()


class Sandbox:
    """Plays a profile's provider on loopback: it checks signatures, honours keys and limits, and injects faults."""

    def __init__(
        self,
        profile: ProfileSource,
        *,
        faults: Sequence[str] = (),
        rate_limit: tuple[int, Duration] | Literal[False] | None = None,
        key_id: str | None = None,
        secret: SecretSource | None = None,
        params: Params | None = None,
    ) -> None:
        """Starts serving. Close it, or use it in a `with` block.

        Args:
            profile: A built-in profile's name, the path of a `.toml` file, or a `Profile`.
            faults: One for each of the first requests: `429:1`, `503`, `503-after`, `drop`, `drop-before`, `cut`,
                `slow:2s`, `skew:-10m`, `revoke` for every access token, or `ok` for none.
            rate_limit: `(count, seconds)` or `False`, in place of the profile's limit, for it and its clients.
            key_id: The key id to accept, in place of its own.
            secret: The secret to accept, in place of its own.
            params: Further values to accept, in place of its own.
        """
        self._profile = Profile.load(profile)
        own = _json.loads(_native.Sandbox.default_credentials(self._profile))
        self.key_id: str = own["key_id"] if key_id is None else key_id
        self.secret: SecretSource = own["secret"] if secret is None else secret
        self.params: Params = {**own["params"], **(params or {})}
        self._options = {"key_id": self.key_id, "secret": self.secret, "params": self.params, "rate_limit": rate_limit}
        self._native = _native.Sandbox(self._profile, faults=faults, **self._options)

    @property
    def url(self) -> str:
        """Its base URL."""
        return self._native.url

    @property
    def token_url(self) -> str | None:
        """Where it issues access tokens. `None` if the profile fetches none."""
        return self._native.token_url

    @property
    def ledger(self) -> list[Visit]:
        """The requests that it executed, in order. Replays and refusals are not among them."""
        return self._visits(executed=True)

    @property
    def visits(self) -> list[Visit]:
        """Every request that arrived, in order."""
        return self._visits(executed=False)

    def client(self, **options: Any) -> Client:
        """A client with its URLs and credentials, and a backoff of 10 ms. `options` are those of `Client`."""
        client = Client(self._profile, **self._client_options(options))
        _sandbox_of[client] = self._native
        return client

    def async_client(self, **options: Any) -> AsyncClient:
        """The same for asyncio."""
        client = AsyncClient(self._profile, **self._client_options(options))
        _sandbox_of[client] = self._native
        return client

    def stub(
        self,
        method: str,
        path: str,
        *,
        status: int = 200,
        json: Any = None,
        body: Body | None = None,
        headers: OutgoingHeaders | None = None,
    ) -> None:
        """Answers a route with this reply. In `path`, `*` is one segment and a final `**` any number.

        The latest stub wins. A request must still be signed and keyed, and faults still strike. A 2xx is in the
        ledger and is replayed for its key; any other status does no work.
        """
        self._native.stub(method, path, status=status, headers=headers, json=json, body=body)

    def inject(self, *faults: str) -> None:
        """Adds faults, one for each of the next requests."""
        self._native.inject(faults)

    def close(self) -> None:
        """Closes its port. What it saw can still be read."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _client_options(self, options: dict[str, Any]) -> dict[str, Any]:
        return {"base_url": self.url, "token_url": self.token_url, "backoff": 0.01, **self._options, **options}

    def _visits(self, *, executed: bool) -> list[Visit]:
        visits = _json.loads(self._native.visits(executed))
        return [Visit(**{name: visit[name] for name in Visit.__annotations__}) for visit in visits]


@dataclass(frozen=True, kw_only=True)
class SignedDelivery:
    """A webhook as its provider would send it. Use all of it: some schemes sign in the URL or the body."""

    url: str
    headers: Headers
    body: bytes = field(repr=False)
    secret: SecretSource = field(repr=False)
    """What a `Verifier` needs: the secret that was given, or else one for tests, or a public key."""
    params: Params = field(repr=False)
    """The params that a `Verifier` needs."""


def signed_delivery(
    profile: ProfileSource,
    *,
    json: Any = None,
    body: Body | None = None,
    secret: SecretSource | None = None,
    params: Params | None = None,
    url: str | None = None,
    headers: OutgoingHeaders | None = None,
    id: str | None = None,
    now: Time | None = None,
) -> SignedDelivery:
    """Signs a delivery of any profile, for the tests of a handler.

    Args:
        profile: A built-in profile's name, the path of a `.toml` file, or a `Profile`.
        json: The event. Without this or `body`, it is `{}`.
        body: The event as bytes or text.
        secret: The secret that your verifier has. A scheme with a public key takes none: use the delivery's.
        params: Further values that the profile asks for.
        url: Where it is sent, which some schemes sign. The default is `https://example.com/webhooks`.
        headers: Further headers, such as the provider's topic.
        id: Its id, for a scheme that sends one. The default is random.
        now: The time to sign with, in place of the clock.
    """
    fields = _native.sign_delivery(
        profile, json=json, body=body, secret=secret, params=params, url=url, headers=headers, id=id, now=now
    )
    fields |= {"secret": fields["secret"] or secret, "params": {**dict(fields["params"]), **(params or {})}}
    return SignedDelivery(**fields)
