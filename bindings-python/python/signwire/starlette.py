"""Webhooks in Starlette and FastAPI."""

from typing import TYPE_CHECKING

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ._blocking import is_async
from ._errors import VerificationError
from ._inbox import Inbox
from ._native import Verifier, Webhook
from ._web import Context, asgi_context, body_was_read, stated_length

if TYPE_CHECKING:
    from ._types import Handler

__all__ = ["handle", "verify"]


async def verify(verifier: Verifier, request: Request, *, url: str | None = None) -> Webhook:
    """Verifies a request. A refusal raises `HTTPException(401)`, caused by the `VerificationError`.

    `url` is the public address, for when a proxy changes it. Without a query, it takes the request's.
    """
    body, context = await _read(verifier, request, url)
    try:
        return verifier.verify(body, request.scope["headers"], **context)
    except VerificationError as error:
        raise HTTPException(401, error.code) from error


async def handle(inbox: Inbox, request: Request, handler: "Handler", *, url: str | None = None) -> Response:
    """Has `inbox` run `handler` once for each delivery, and returns the answer for the provider.

    A handler that is not async runs in a thread, as an endpoint would. `url` is as in `verify`.
    """
    body, context = await _read(inbox.verifier, request, url)
    headers = request.scope["headers"]
    if is_async(handler):
        receipt = await inbox.handle(body, headers, handler, **context)
    else:
        receipt = await run_in_threadpool(lambda: inbox.handle(body, headers, handler, **context))
    return Response(status_code=receipt.status)


async def _read(verifier: Verifier, request: Request, url: str | None) -> tuple[bytes, Context]:
    context = asgi_context(verifier, request.scope, request.headers.get("host"), url)
    length = stated_length(request.headers)
    try:
        if length is not None and length <= verifier.max_body_bytes:
            return await request.body(), context
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > verifier.max_body_bytes:
                break
        return bytes(body), context
    except RuntimeError as error:
        if "consumed" not in str(error):
            raise
        raise body_was_read("verify first, and declare no Form or File parameter") from None
