"""Waiting for a job in an asyncio task."""

from __future__ import annotations

import asyncio
import os
import socket
from contextlib import suppress
from inspect import isawaitable
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakValueDictionary

from ._blocking import WIND_UP, attach_outcome, log_failed_callback, logged_events
from ._native import Mailbox

if TYPE_CHECKING:
    from ._native import Job
    from ._types import OnEvent

T = TypeVar("T")


async def run(job: Job[T], on_event: OnEvent | None = None) -> T:
    """Returns the job's result. Cancelling the task, or closing its loop, cancels the job."""
    try:
        await _news(job)
        while not job.ended():
            for event in logged_events(job):
                try:
                    if on_event is not None and isawaitable(pending := on_event(event)):
                        await pending
                except Exception:
                    log_failed_callback()
            await _news(job)
    except BaseException as interruption:
        if job.cancel() and isinstance(interruption, asyncio.CancelledError):
            await _wind_up(job)
            attach_outcome(job, interruption)
        raise
    return job.result()


async def _wind_up(job: Job[T]) -> None:
    loop = asyncio.get_running_loop()
    deadline = loop.time() + WIND_UP
    while not job.ended() and (left := deadline - loop.time()) > 0:
        logged_events(job)
        # anyio cancels again at every await. The caller raises the first cancellation.
        with suppress(asyncio.CancelledError):
            await asyncio.wait([_news(job)], timeout=left)


def _news(job: Job[T]) -> asyncio.Future[None]:
    """A future that is done when the job has an event or a result."""
    loop = asyncio.get_running_loop()
    port = _ports.get(id(loop)) or _Port(loop)
    future = loop.create_future()
    port.waiting[job.watch(port.mailbox)] = future, job
    return future


class _Port:
    """One loop's end of a socket pair, through which it hears of a batch of jobs at a time.

    Only the loop refers to it, so it goes when the loop is closed.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.waiting: dict[int, tuple[asyncio.Future[None], Job[Any]]] = {}
        self._loop = loop
        self._socket, bell = socket.socketpair()
        self._socket.setblocking(False)
        bell.setblocking(False)
        self.mailbox = Mailbox(bell.detach())
        try:
            loop.add_reader(self._socket.fileno(), self._on_readable)
        except NotImplementedError:
            # The default loop on Windows has no readers.
            self._receive()
        _ports[id(loop)] = self

    def __del__(self) -> None:
        for _, job in self.waiting.values():
            job.cancel()
        if hasattr(self, "_socket"):
            self._socket.close()

    def _on_readable(self) -> None:
        try:
            self._socket.recv(4096)
        except BlockingIOError:
            return
        self._deliver()

    def _receive(self) -> None:
        self._loop.create_task(self._loop.sock_recv(self._socket, 4096)).add_done_callback(self._on_received)

    def _on_received(self, _: object) -> None:
        self._deliver()
        if self.waiting:
            self._receive()
        else:
            del _ports[id(self._loop)]

    def _deliver(self) -> None:
        for number in self.mailbox.take():
            waiter = self.waiting.pop(number, None)
            if waiter is not None and not waiter[0].done():
                waiter[0].set_result(None)


_ports: WeakValueDictionary[int, _Port] = WeakValueDictionary()

if hasattr(os, "register_at_fork"):
    # The sockets are the parent's too.
    os.register_at_fork(after_in_child=_ports.clear)
