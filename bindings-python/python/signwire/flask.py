"""Webhooks in Flask."""

from typing import TYPE_CHECKING

from flask import Request, Response, current_app
from werkzeug.exceptions import Unauthorized

from ._errors import VerificationError
from ._inbox import Inbox
from ._native import Verifier, Webhook
from ._web import Context, body_was_read, stated_length, wsgi_context

if TYPE_CHECKING:
    from ._types import Handler

__all__ = ["handle", "verify"]


def verify(verifier: Verifier, request: Request, *, url: str | None = None) -> Webhook:
    """Verifies a request. A refusal raises `Unauthorized` (401), caused by the `VerificationError`.

    `url` is the public address, for when a proxy changes it. Without a query, it takes the request's.
    """
    body, context = _read(verifier, request, url)
    try:
        return verifier.verify(body, request.headers, **context)
    except VerificationError as error:
        raise Unauthorized(error.code) from error


def handle(inbox: Inbox, request: Request, handler: "Handler", *, url: str | None = None) -> Response:
    """Has `inbox` run `handler` once for each delivery, and returns the answer for the provider.

    An async handler is run as Flask runs an async view. `url` is as in `verify`.
    """
    body, context = _read(inbox.verifier, request, url)
    blocking: Handler = current_app.ensure_sync(handler)
    return Response(status=inbox.handle(body, request.headers, blocking, **context).status)


def _read(verifier: Verifier, request: Request, url: str | None) -> tuple[bytes, Context]:
    context = wsgi_context(verifier, request.environ, request.scheme, request.root_path + request.path, url)
    length, body = stated_length(request.headers), bytearray()
    if length is None or length > verifier.max_body_bytes:
        while len(body) <= verifier.max_body_bytes and (chunk := request.stream.read(65536)):
            body += chunk
    # Where the stream was read before, this is the copy that was kept.
    raw = bytes(body) or request.get_data()
    if not raw and (length or request.form):
        raise body_was_read("verify before touching request.form or request.stream")
    return raw, context
