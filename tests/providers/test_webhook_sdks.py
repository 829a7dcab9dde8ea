"""What a provider's SDK signs, we verify; and with one byte changed, we refuse."""

import json
from datetime import datetime, timezone
from urllib.parse import quote, urlencode

import standardwebhooks
import stripe
from command import profiles, verify
from slack_sdk.signature import SignatureVerifier
from twilio.request_validator import RequestValidator


def event(given):
    fields = {"id": given.word(), **given.fields()}
    return json.dumps(fields, ensure_ascii=given.random() < 0.5, indent=given.choice([None, 2])) + given.choice(
        ["", "\r\n"]
    )


def check(profile, body, headers, **arguments):
    hook = verify(profile, body.encode(), headers, **arguments)
    assert hook.get("body_authenticated"), hook
    assert verify(profile, body.encode() + b"x", headers, **arguments)["error"]["code"] == "signature_mismatch"
    return hook


def test_stripe(given):
    body, secret, now = event(given), "whsec_" + given.word(), given.time()
    header = stripe.WebhookSignature.generate_signature_header(body, secret, timestamp=now)
    hook = check("stripe", body, {"Stripe-Signature": header}, secret=secret, now=now)
    assert (hook["id"], hook["timestamp"]) == (json.loads(body)["id"], now)


def test_standardwebhooks(given):
    body, secret, now, name = event(given), given.choice(["whsec_", ""]) + given.secret(), given.time(), given.word()
    secret = secret.rstrip(given.choice(["=", ""]))
    signature = standardwebhooks.Webhook(secret).sign(name, datetime.fromtimestamp(now, timezone.utc), body)
    headers = {"webhook-id": name, "webhook-timestamp": now, "webhook-signature": signature}
    assert check("standard-webhooks", body, headers, secret=secret, now=now)["id"] == name


def test_slack_sdk(given):
    body, secret, now = given.choice([event(given), urlencode(given.fields())]), given.word(), given.time()
    signature = SignatureVerifier(secret).generate_signature(timestamp=str(now), body=body)
    check("slack", body, {"X-Slack-Request-Timestamp": now, "X-Slack-Signature": signature}, secret=secret, now=now)


class Form(dict):
    """Names with several values, as a web framework gives them to the SDK."""

    getlist = dict.__getitem__


def twilio_urls(given):
    """The URL that Twilio signs, and the one that the receiver knows."""
    target = f"/{quote(given.text())}?{urlencode({'a': 1, **given.fields()})}"
    hosts = given.choice([("", ""), (":443", ""), ("", ":443"), ("", ":8443"), (":8443", ":8443")])
    return [f"https://shop.example{port}{target}" for port in hosts]


def test_twilio_form(given):
    secret, (signed, known) = given.word(), twilio_urls(given)
    form = Form(
        {given.text(): given.choices([given.text(), given.text(), ""], k=3) for _ in range(given.randint(0, 5))}
    )
    signature = RequestValidator(secret).compute_signature(signed, form)
    assert RequestValidator(secret).validate(known, form, signature)
    check("twilio", urlencode(form, doseq=True), {"X-Twilio-Signature": signature}, secret=secret, url=known)


def test_twilio_json(given):
    body, secret = event(given), given.word()
    validator = RequestValidator(secret)
    signed, known = (f"{url}&bodySHA256={validator.compute_hash(body)}" for url in twilio_urls(given))
    signature = validator.compute_signature(signed, {})
    assert validator.validate(known, body, signature)
    check("twilio", body, {"X-Twilio-Signature": signature}, secret=secret, url=known)


def test_profiles_claim_only_the_comparisons_that_are_made():
    claims = {name: sdk for name, profile in profiles().items() if (sdk := profile["checked_against"]["sdk"])}
    exchanges = ["binance", "bitso", "bybit", "coinbase-exchange", "kraken", "kucoin", "okx"]
    assert claims == {
        "stripe": "stripe",
        "standard-webhooks": "standardwebhooks",
        "slack": "slack_sdk",
        "twilio": "twilio",
        "aws-sigv4": "botocore",
        "rfc9421": "http-message-signatures",
        **dict.fromkeys(exchanges, "ccxt"),
    }
