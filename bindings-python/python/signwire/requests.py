"""Signing for those who keep their own requests session. It adds no retries, pacing or idempotency keys."""

from functools import partial

import requests

from ._errors import ConfigError
from ._native import Signer

__all__ = ["Auth"]


class Auth(requests.auth.AuthBase):
    """Signs each request: `requests.post(url, auth=Auth(signer))`. A redirect is followed without credentials."""

    def __init__(self, signer: Signer) -> None:
        self._signer = signer

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if not isinstance(request.body, bytes | bytearray | str | None):
            raise ConfigError("a streamed body cannot be signed; read it, and pass the bytes", "invalid_argument")
        url = (request.url or "").partition("#")[0]
        own = request.headers.copy()
        own.pop("content-length", None)
        signed = self._signer.sign(request.method or "", url, headers=own, body=request.body)
        added = [name for name, value in signed.headers.items() if own.get(name) != value]
        request.url, request.body = signed.url, signed.body or None
        request.headers.update(signed.headers)
        request.prepare_content_length(request.body)
        request.register_hook("response", partial(_unsign_redirect, added))
        return request


def _unsign_redirect(names: list[str], response: requests.Response, **_: object) -> None:
    # requests copies this request's headers to the new address, and removes only Authorization.
    if response.is_redirect:
        for name in names:
            response.request.headers.pop(name, None)
