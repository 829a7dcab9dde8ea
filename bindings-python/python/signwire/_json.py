"""Parsing a body as JSON without losing digits."""

import json
from decimal import Decimal
from typing import Any, NoReturn

from ._errors import JsonError


def loads(body: bytes, **options: Any) -> Any:
    try:
        if options:
            return json.loads(body, **{**_DEFAULTS, **options})
        return _DECODER.decode(body.decode(json.detect_encoding(body)))
    except RecursionError:
        raise JsonError("the body is nested too deeply to be read as JSON", "invalid_json") from None
    except (ValueError, ArithmeticError) as error:
        raise JsonError(f"the body is not valid JSON: {error}", "invalid_json") from None


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not a number")


_DEFAULTS: dict[str, Any] = {"parse_float": Decimal, "parse_constant": _refuse}
_DECODER = json.JSONDecoder(**_DEFAULTS)
