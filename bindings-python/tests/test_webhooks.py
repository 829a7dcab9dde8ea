"""What can go wrong between a delivery and its verification."""

import email.message
import io
import random
import time
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import httpx
import pytest
import standardwebhooks
import starlette.datastructures
import stripe
import werkzeug.datastructures
from django.http.request import HttpHeaders
from signwire import ConfigError, Secret, Signer, VerificationError, Verifier
from support import SECRET, clearhold_headers, mac, refused, stripe_headers

BODY = b'{"id":"evt_1","amount":10.50}'
NOW = 1735430400
SIGNATURE = stripe_headers(BODY, NOW)["Stripe-Signature"]
ENVIRON = {"HTTP_STRIPE_SIGNATURE": SIGNATURE, "wsgi.input": io.BytesIO(), "wsgi.version": (1, 0), 7: 7}

verifier = Verifier("stripe", secrets=SECRET)


def test_a_webhook_has_its_fields():
    hook = Verifier("stripe", secrets=["new", SECRET]).verify(BODY, {"stripe-signature": SIGNATURE}, now=NOW)
    assert (hook.id, hook.timestamp, hook.secret_index, repr(hook)) == ("evt_1", NOW, 1, "<Webhook id='evt_1'>")
    assert hook.body is BODY
    assert hook.body_authenticated and hook.id_authenticated
    assert hook.json() == {"id": "evt_1", "amount": Decimal("10.50")}


@pytest.mark.parametrize("body", [{"id": "evt_1"}, [], None, 5])
def test_a_parsed_body_is_told_how_to_get_the_raw_one(body):
    with refused(ConfigError, "invalid_argument", "request.get_data()"):
        verifier.verify(body, stripe_headers(BODY))


@pytest.mark.parametrize(
    "body", [b"{\r\n}\r\n", b"\xef\xbb\xbf{}", b'"\\u001B"', b"\xff\x00", b"", b"x" * (1 << 20)], ids=len
)
@pytest.mark.parametrize("held_as", [bytes, bytearray, memoryview])
def test_a_body_is_verified_untouched(body, held_as):
    assert verifier.verify(held_as(body), stripe_headers(body)).body == body


def test_a_body_cannot_change_once_verified():
    body = bytearray(BODY)
    hook = verifier.verify(body, stripe_headers(BODY))
    body[:] = b"forged"
    assert hook.body == BODY


def message(*pairs):
    headers = email.message.Message()
    for name, value in pairs:
        headers[name] = value
    return headers


COLLECTIONS = {
    "pairs": list,
    "iterator": iter,
    "asgi": lambda pairs: [(name.lower().encode(), value.encode()) for name, value in pairs],
    "lists": lambda pairs: {name: [v for n, v in pairs if n == name] for name, _ in pairs},
    "httpx": httpx.Headers,
    "starlette": lambda pairs: starlette.datastructures.Headers(raw=COLLECTIONS["asgi"](pairs)),
    "werkzeug": werkzeug.datastructures.Headers,
    "multidict": werkzeug.datastructures.MultiDict,
    "http.server": lambda pairs: message(*pairs),
}


@pytest.mark.parametrize("collect", COLLECTIONS.values(), ids=COLLECTIONS)
def test_repeats_are_seen_in_every_collection(collect):
    clearhold, pairs = Verifier("clearhold", secrets=SECRET), list(clearhold_headers(BODY, "/in").items())
    assert clearhold.verify(BODY, collect([*pairs, pairs[0]]), url="/in").body == BODY
    with refused(VerificationError, "malformed_header"):
        clearhold.verify(BODY, collect([*pairs, ("X-Clearhold-Timestamp", "1")]), url="/in")


@pytest.mark.parametrize(
    "headers",
    [
        {"STRIPE-SIGNATURE": SIGNATURE, "\udcff": "\udcff"},
        ENVIRON,
        HttpHeaders({"HTTP_STRIPE_SIGNATURE": SIGNATURE}),
        werkzeug.datastructures.EnvironHeaders({"HTTP_STRIPE_SIGNATURE": SIGNATURE}),
    ],
    ids=["upper", "environ", "django", "flask"],
)
def test_names_are_found_in_any_spelling(headers):
    assert verifier.verify(BODY, headers, now=NOW).id == "evt_1"
    assert verifier.explain(BODY, headers, now=NOW).cause == "none"


def test_a_header_that_a_framework_read_as_latin_1_verifies():
    trace = Verifier("trace", secrets=SECRET, params={"client_id": "c"})
    for sent in ["zoë", "zoë".encode(), "zoë".encode().decode("latin-1")]:
        assert trace.verify(b"", {"X-Message-Id": sent, "X-Message-Signature": mac("zoë+c".encode())}).id == "zoë"


@pytest.mark.parametrize("headers", [None, SIGNATURE, [SIGNATURE], 5])
def test_what_is_no_collection_of_headers_is_named(headers):
    with refused(ConfigError, "invalid_argument", "headers must be a mapping"):
        verifier.verify(BODY, headers)


@pytest.mark.parametrize(
    "signature", ["", "ab", "ab" * 33, "ab" * 100_000, "zz" * 32, "é" * 64, "\udcff" * 64], ids=len
)
def test_an_odd_signature_is_an_ordinary_refusal(signature):
    with pytest.raises(VerificationError):
        verifier.verify(BODY, {"Stripe-Signature": f"t={NOW},v1={signature}"}, now=NOW)


def test_a_header_that_is_none_is_missing():
    with refused(VerificationError, "missing_header"):
        verifier.verify(BODY, {"Stripe-Signature": None})


@pytest.mark.parametrize("secrets", ["", " ", None, [], b"", [SECRET, ""], [SECRET, None], [" "], 5, [5], {"a": "b"}])
def test_a_missing_secret_is_refused_at_construction(secrets):
    with refused(ConfigError, "invalid_secret"):
        Verifier("stripe", secrets=secrets)
    with refused(ConfigError, "invalid_secret"):
        Signer("paket", key_id="key", secret=secrets)


@pytest.mark.parametrize("secret", [SECRET, SECRET.encode(), Secret(SECRET)])
def test_a_single_secret_is_not_a_list_of_letters(secret):
    single = Verifier("stripe", secrets=secret)
    assert single.verify(BODY, stripe_headers(BODY)).secret_index == 0
    with refused(VerificationError, "signature_mismatch"):
        single.verify(BODY, stripe_headers(BODY, secret=SECRET[0]))


@pytest.mark.parametrize(
    ("secret", "text"), [(SECRET + "\n", "ends with a newline"), (" " + SECRET, "starts with a space")]
)
def test_padding_around_a_secret_is_named(secret, text):
    with refused(ConfigError, "invalid_secret", text):
        Verifier("stripe", secrets=secret)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_file_loses_its_bom_and_line_end(tmp_path, encoding):
    (tmp_path / "secret").write_bytes(f"{SECRET}\r\n".encode(encoding))
    assert Verifier("stripe", secrets=Secret.from_file(tmp_path / "secret")).verify(BODY, stripe_headers(BODY)).id


def test_a_secret_variable_is_read_or_named(monkeypatch):
    with refused(ConfigError, "invalid_secret", "HOOK_SECRET is not set"):
        Secret.from_env("HOOK_SECRET")
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    assert Verifier("stripe", secrets=Secret.from_env("HOOK_SECRET")).verify(BODY, stripe_headers(BODY)).id


def test_time_is_signed_as_written_and_bounded_both_ways():
    strict, now = (
        Verifier("stripe", secrets=SECRET, tolerance=timedelta(seconds=5)),
        datetime.fromtimestamp(NOW, timezone.utc),
    )
    assert strict.verify(BODY, stripe_headers(BODY, f"00{NOW}"), now=now).timestamp == NOW
    for timestamp, code in [
        (NOW - 6, "timestamp_expired"),
        (NOW + 6, "timestamp_in_future"),
        (NOW * 1000, "timestamp_in_future"),
    ]:
        with refused(VerificationError, code):
            strict.verify(BODY, stripe_headers(BODY, timestamp), now=now)
    for now in [-1, float("nan"), 1e300, "today"]:
        with refused(ConfigError, "invalid_argument", "now must be"):
            strict.verify(BODY, stripe_headers(BODY), now=now)


def test_forwarding_is_believed_only_from_listed_proxies():
    guarded = Verifier("stripe", secrets=SECRET, allowed_ips="203.0.113.7", trusted_proxies=["192.0.2.0/24"])
    headers = stripe_headers(BODY) | {"X-Forwarded-For": "203.0.113.7"}
    assert guarded.needs_remote_ip
    assert guarded.verify(BODY, headers, remote_ip="192.0.2.1").id == "evt_1"
    with refused(VerificationError, "ip_not_allowed"):
        guarded.verify(BODY, headers, remote_ip="198.51.100.1")


def test_what_the_providers_own_packages_sign_verifies():
    draw, standard = random.Random(1), Verifier("standard-webhooks", secrets=SECRET)
    for number in range(50):
        text, now = "".join(chr(draw.randrange(0xD800)) for _ in range(number * 7)), int(time.time())
        signature = stripe.WebhookSignature._compute_signature(f"{now}.{text}", SECRET)
        assert verifier.verify(text, {"Stripe-Signature": f"t={now},v1={signature}"}).body == text.encode()
        signature = standardwebhooks.Webhook(SECRET).sign(f"m{number}", datetime.fromtimestamp(now, timezone.utc), text)
        headers = {"webhook-id": f"m{number}", "webhook-timestamp": now, "webhook-signature": signature}
        assert standard.verify(text, headers).id == f"m{number}"
