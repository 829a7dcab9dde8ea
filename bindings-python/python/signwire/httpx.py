"""Signing for those who keep their own httpx client. It adds no retries, pacing or idempotency keys."""

from collections.abc import Generator

import httpx

from ._native import Signer

__all__ = ["Auth"]


class Auth(httpx.Auth):
    """Signs each request: `httpx.Client(auth=Auth(signer))`, or the same with `httpx.AsyncClient`.

    Leave `follow_redirects` off: httpx would copy the signed headers to the new address.
    """

    requires_request_body = True

    def __init__(self, signer: Signer) -> None:
        self._signer = signer

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        # httpx works these out again, for the body as it was signed.
        framing = (b"content-length", b"transfer-encoding")
        headers = [(name, value) for name, value in request.headers.raw if name.lower() not in framing]
        url = str(request.url).partition("#")[0]
        signed = self._signer.sign(request.method, url, headers=headers, body=request.content)
        yield httpx.Request(
            signed.method,
            signed.url,
            headers=[(name.encode(), value.encode()) for name, value in signed.headers.multi_items()],
            content=signed.body,
            extensions=request.extensions,
        )
