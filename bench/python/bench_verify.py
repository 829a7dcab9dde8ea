"""Verifying a webhook from a realistic header map, with no JSON parsed on either side."""

import hmac
import timeit
from collections.abc import Callable

import standardwebhooks
import stripe
from common import SECRET, compare, json_body, medians
from signwire import Sender, Verifier

USUAL_HEADERS = {
    "host": "shop.example",
    "user-agent": "Stripe/1.0 (+https://stripe.com/docs/webhooks)",
    "content-length": "1024",
    "accept": "*/*; q=0.5, application/xml",
    "accept-encoding": "gzip",
    "cache-control": "no-cache",
    "x-forwarded-for": "203.0.113.7",
    "x-forwarded-proto": "https",
    "x-request-id": "5720e30f-ce58-46a7-9003-fc83c4822fff",
}


def delivery(profile: str, size: int) -> tuple[Verifier, bytes, dict[str, str]]:
    body = json_body(size)
    signed = Sender(profile, secrets=SECRET).sign("https://shop.example/hooks", body)
    return Verifier(profile, secrets=SECRET), body, {**USUAL_HEADERS, **signed}


def race(size: str, peer: str, ours: Callable[[], object], theirs: Callable[[], object], target: float) -> None:
    count = 2000 if size == "1 KiB" else 10

    def microseconds(work: Callable[[], object]) -> Callable[[], float]:
        return lambda: timeit.timeit(work, number=count) / count * 1e6

    found = medians({"ours": microseconds(ours), "theirs": microseconds(theirs)}, rounds=51)
    compare(f"Verify {size}, Python", peer, found["ours"], found["theirs"], "us", target)


def against_stripe() -> None:
    verifier, body, headers = delivery("stripe", 1024)
    check = stripe.WebhookSignature.verify_header
    race(
        "1 KiB",
        "stripe",
        lambda: verifier.verify(body, headers),
        lambda: check(body, headers["stripe-signature"], SECRET, 300),
        target=4,
    )


def against_standardwebhooks() -> None:
    verifier, body, headers = delivery("standard-webhooks", 1024)
    theirs = standardwebhooks.Webhook(SECRET)
    race(
        "1 KiB",
        "standardwebhooks",
        lambda: verifier.verify(body, headers),
        lambda: theirs.verify(body, headers, json_parse=False),
        target=4,
    )


def against_bare_hmac() -> None:
    verifier, body, headers = delivery("stripe", 1024 * 1024)
    key = SECRET.encode()
    race("1 MiB", "bare HMAC", lambda: verifier.verify(body, headers), lambda: hmac.digest(key, body, "sha256"), 0.91)


against_stripe()
against_standardwebhooks()
against_bare_hmac()
