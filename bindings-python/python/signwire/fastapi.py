"""Webhooks in FastAPI, whose requests are Starlette's."""

from .starlette import handle, verify

__all__ = ["handle", "verify"]
