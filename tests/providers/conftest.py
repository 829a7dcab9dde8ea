"""Seeded inputs, and a guard that keeps the SDKs off the network."""

import base64
import random
import socket

import pytest

ROUNDS = 12


class Inputs(random.Random):
    def text(self, alphabet="abcXYZ019 -_.~+&=%/?#:;,@'\"\\{}<>é♥𝄞"):
        return "".join(self.choices(alphabet, k=self.randint(1, 20)))

    def word(self):
        return "w" + self.text("abcdefXYZ0123456789")

    def secret(self):
        return base64.b64encode(self.randbytes(self.randint(16, 100))).decode()

    def fields(self, value=None):
        return {self.word(): (value or self.text)() for _ in range(self.randint(0, 4))}

    def time(self):
        return self.randint(10**9, 4 * 10**9)


@pytest.fixture(params=range(ROUNDS))
def given(request):
    return Inputs(request.node.name)


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        raise AssertionError("an SDK tried to open a connection")

    monkeypatch.setattr(socket.socket, "connect", refuse)
