"""What the framework helpers share: turning a request into the arguments of `verify`, and a handler's reply."""

import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Generic, TypedDict, TypeVar
from urllib.parse import quote, unquote

from ._errors import ConfigError
from ._handling import Declined, check_finished
from ._native import Verifier, Webhook
from ._records import Receipt

R = TypeVar("R")
_HOST = re.compile(r"[\w.:\[\]-]+", re.ASCII)


class Context(TypedDict):
    url: str
    method: str
    remote_ip: str | None


class HandlerReply(Generic[R]):
    """Keeps the response that a handler returns, and makes any but a 2xx a failure."""

    def __init__(self, read: Callable[[object], tuple[R, int] | None]) -> None:
        """`read` gives the response and its status, if a handler's result is one of the framework's."""
        self._read = read
        self._response: R | None = None

    def of(self, handler: Callable[[Webhook], object]) -> Callable[[Webhook], None]:
        return lambda hook: self._keep(handler(hook))

    def of_async(self, handler: Callable[[Webhook], Awaitable[object]]) -> Callable[[Webhook], Awaitable[None]]:
        async def keeping(hook: Webhook) -> None:
            self._keep(await handler(hook))

        return keeping

    def answer(self, receipt: Receipt, convert: Callable[[Receipt], R]) -> R:
        """The handler's response, unless it gave none, or gave a 2xx for work that then failed to commit."""
        if self._response is not None and (receipt.status < 300 or isinstance(receipt.error, Declined)):
            return self._response
        return convert(receipt)

    def _keep(self, result: object) -> None:
        check_finished(result)
        if (found := self._read(result)) is not None:
            self._response, status = found
            if not 200 <= status < 300:
                raise Declined(status)


def asgi_context(verifier: Verifier, scope: Mapping[str, Any], host: str | None, url: str | None) -> Context:
    root, path = scope.get("root_path", ""), scope["path"]
    path = _as_sent(path if path.startswith(root) else root + path, (scope.get("raw_path") or b"").decode("latin-1"))
    query = scope.get("query_string", b"")
    # Django's test client gives text.
    query = query if isinstance(query, str) else query.decode("latin-1")
    peer = (scope.get("client") or [None])[0]
    url = url or absolute_url(scope.get("scheme", "http"), host, path)
    return request_context(verifier, url, query, scope["method"], peer)


def wsgi_context(verifier: Verifier, environ: Mapping[str, Any], scheme: str, path: str, url: str | None) -> Context:
    path = _as_sent(path, environ.get("RAW_URI") or environ.get("REQUEST_URI") or "")
    url = url or absolute_url(scheme, environ.get("HTTP_HOST"), path)
    query, peer = environ.get("QUERY_STRING", ""), environ.get("REMOTE_ADDR")
    return request_context(verifier, url, query, environ["REQUEST_METHOD"], peer)


def stated_length(headers: Any) -> int | None:
    """`Content-Length`, if it is what bounds the body."""
    length = headers.get("content-length", "")
    return int(length) if re.fullmatch(r"[0-9]{1,19}", length) and "transfer-encoding" not in headers else None


def body_was_read(remedy: str) -> ConfigError:
    message = f"the request's body was parsed before it could be verified, so its raw bytes are gone; {remedy}"
    return ConfigError(message, "invalid_argument")


def request_context(verifier: Verifier, url: str, query: str, method: str, peer: str | None) -> Context:
    base, has_query, own = url.partition("?")
    # A handshake by GET adds its fields to the query that the public URL has.
    takes_query = query and (not has_query or (method == "GET" and own in query))
    # Unless it is asked for, the peer is left out: behind a proxy it would fail the profile's own list.
    return Context(
        url=f"{base}?{query}" if takes_query else url,
        method=method,
        remote_ip=(peer or None) if verifier.needs_remote_ip else None,
    )


def absolute_url(scheme: str, host: str | None, path: str) -> str:
    # The sender writes the Host header, and must not be able to put a path in it.
    return f"{scheme}://{host if host and _HOST.fullmatch(host) else 'invalid'}{path}"


def _as_sent(decoded: str, raw: str) -> str:
    """The path with the sender's own escapes, where the server kept them and nothing has rewritten it."""
    raw = raw.partition("?")[0]
    return raw if unquote(raw) == decoded and "#" not in raw else quote(decoded, safe="/:@!$&'()*+,;=")
