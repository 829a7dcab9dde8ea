"""Webhooks in Django. The view needs `@csrf_exempt`."""

from collections.abc import Awaitable, Coroutine
from typing import TYPE_CHECKING, Any, overload

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.http.request import RawPostDataException

from ._errors import VerificationError
from ._inbox import Inbox
from ._native import Verifier, Webhook
from ._records import Receipt
from ._web import Context, asgi_context, body_was_read, wsgi_context

if TYPE_CHECKING:
    from ._types import AsyncHandler, Handler

__all__ = ["handle", "verify"]


def verify(verifier: Verifier, request: HttpRequest, *, url: str | None = None) -> Webhook:
    """Verifies a request. A refusal raises `PermissionDenied` (403), caused by the `VerificationError`.

    `url` is the public address, for when a proxy changes it. Without a query, it takes the request's.
    """
    body, context = _read(verifier, request, url)
    try:
        return verifier.verify(body, request.headers, **context)
    except VerificationError as error:
        raise PermissionDenied(error.code) from error


@overload
def handle(  # type: ignore[overload-overlap]
    inbox: Inbox, request: HttpRequest, handler: "AsyncHandler", *, url: str | None = None
) -> Coroutine[Any, Any, HttpResponse]: ...
@overload
def handle(inbox: Inbox, request: HttpRequest, handler: "Handler", *, url: str | None = None) -> HttpResponse: ...
def handle(
    inbox: Inbox, request: HttpRequest, handler: "Handler", *, url: str | None = None
) -> HttpResponse | Coroutine[Any, Any, HttpResponse]:
    """Has `inbox` run `handler` once for each delivery, and returns the answer for the provider.

    With an async handler, in an async view, await the result. `url` is as in `verify`.
    """
    body, context = _read(inbox.verifier, request, url)
    receipt: Receipt | Awaitable[Receipt] = inbox.handle(body, request.headers, handler, **context)
    return HttpResponse(status=receipt.status) if isinstance(receipt, Receipt) else _answer(receipt)


async def _answer(receipt: Awaitable[Receipt]) -> HttpResponse:
    return HttpResponse(status=(await receipt).status)


def _read(verifier: Verifier, request: HttpRequest, url: str | None) -> tuple[bytes, Context]:
    scheme = request.scheme or "http"
    if scope := getattr(request, "scope", None):
        context = asgi_context(verifier, {**scope, "scheme": scheme}, request.headers.get("host"), url)
    else:
        context = wsgi_context(verifier, request.META, scheme, request.path, url)
    try:
        # DATA_UPLOAD_MAX_MEMORY_SIZE bounds this.
        return request.body, context
    except RawPostDataException:
        raise body_was_read("verify before touching request.POST or request.data") from None
