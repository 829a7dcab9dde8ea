"""The exceptions. None holds a secret, and each survives pickling with its fields."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Literal

    from ._native import Response


class SignwireError(Exception):
    """Any error of this package. Its message says what to do."""

    __module__ = "signwire"

    code: str
    """What went wrong, such as `signature_mismatch`. A code never changes, and new ones may be added."""

    def __init__(self, message: str, code: str) -> None:
        Exception.__init__(self, message)
        self.code = code

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.args[0], self.code), vars(self)


class ConfigError(SignwireError, ValueError):
    """A profile, secret, option or argument is wrong. Trying again will not help."""

    __module__ = "signwire"


class VerificationError(SignwireError):
    """A webhook delivery was refused. Do not act on it."""

    __module__ = "signwire"


class StoreError(SignwireError):
    """The store could not be used."""

    __module__ = "signwire"


class JsonError(SignwireError, ValueError):
    """A body is not JSON."""

    __module__ = "signwire"


class RequestError(SignwireError):
    """A call did not end in success. Look at `outcome` before making it again."""

    __module__ = "signwire"

    outcome: Literal["not_sent", "rejected", "unknown"]
    """`not_sent`: nothing reached the provider. `rejected`: it refused every attempt. `unknown`: it may be done."""
    attempts: int
    """How many attempts were made."""
    idempotency_key: str | None
    """The key that the call used. Repeat an `unknown` call only with this key."""
    retry_after: float | None
    """The seconds that the provider, the rate limit or the breaker wants the next call to wait."""
    response: Response | None
    """The last complete reply, if any attempt got one."""

    def __init__(
        self,
        message: str,
        code: str,
        *,
        outcome: Literal["not_sent", "rejected", "unknown"] = "unknown",
        attempts: int = 0,
        idempotency_key: str | None = None,
        retry_after: float | None = None,
        response: Response | None = None,
    ) -> None:
        super().__init__(message, code)
        self.outcome = outcome
        self.attempts = attempts
        self.idempotency_key = idempotency_key
        self.retry_after = retry_after
        self.response = response
