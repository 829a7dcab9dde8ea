"""Given the same request, time and nonce, we sign as the SDKs do."""

import json
import re
from datetime import datetime, timezone
from urllib.parse import parse_qs, quote, unquote, urlencode, urlsplit

import ccxt
import pytest
import requests
from botocore.auth import S3SigV4Auth, SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from command import sign, verify
from http_message_signatures import HTTPMessageSigner, HTTPMessageVerifier, HTTPSignatureKeyResolver, algorithms

METHODS = ["GET", "POST", "PUT", "DELETE"]


def url(given):
    segments = [quote("s" + given.text(), safe="") for _ in range(given.randint(0, 3))]
    path = "".join(given.choice(["/", "/", "//"]) + segment for segment in segments) + given.choice(["", "/"])
    pairs = [(given.choice(["a", "a-b", "A", given.text()]), given.choice(["", given.text()])) for _ in range(4)]
    query = urlencode(pairs[: given.randint(0, 4)], quote_via=quote)
    return f"https://api.example{given.choice(['', ':8443'])}{path or '/'}{'?' if query else ''}{query}"


@pytest.mark.parametrize(("service", "auth"), [("execute-api", SigV4Auth), ("s3", S3SigV4Auth)])
def test_botocore(given, service, auth):
    method, target, body, secret = (
        given.choice(METHODS),
        url(given),
        given.randbytes(given.randint(0, 99)),
        given.secret(),
    )
    token = given.choice([None, given.secret()])
    headers = {"User-Agent": "test", "Traceparent": "00", **given.fields(lambda: given.text('ab ,;"').strip() + "z")}
    theirs = AWSRequest(method, target, headers, body)
    auth(Credentials("AKID", secret, token), service, "eu-west-1").add_auth(theirs)

    params = {"region": "eu-west-1", "service": service, **({"session_token": token} if token else {})}
    inputs = {"key_id": "AKID", "secret": secret, "headers": headers, "body": body, "params": params}
    ours = sign("aws-sigv4", method, target, timestamp=theirs.headers["X-Amz-Date"], **inputs)
    assert ours["url"] == target
    assert ours["headers"] == {name.lower(): value for name, value in theirs.headers.items()}


class Key(HTTPSignatureKeyResolver):
    def __init__(self, secret):
        self.secret = secret

    def resolve_private_key(self, key_id):
        return self.secret.encode()

    resolve_public_key = resolve_private_key


def message(given):
    choices = ["@method", "@target-uri", "@authority", "@scheme", "@request-target", "@path", "@query", "x-tenant"]
    components = given.sample(choices, given.randint(1, len(choices)))
    request = requests.Request("POST", url(given), {"X-Tenant": given.word()}, data=json.dumps(given.fields()).encode())
    return request.prepare(), components, given.secret()


def test_http_message_signatures_signs_and_we_verify(given):
    (request, components, secret), now = message(given), given.time()
    signer = HTTPMessageSigner(signature_algorithm=algorithms.HMAC_SHA256, key_resolver=Key(secret))
    options = {
        "nonce": given.choice([None, given.word()]),
        "tag": given.choice([None, 'a "tag"']),
        "body": request.body,
    }
    created = datetime.fromtimestamp(now, timezone.utc)
    signer.sign(request, key_id=given.word(), created=created, covered_component_ids=components, **options)

    arguments = {"secret": secret, "url": request.url, "now": now}
    hook = verify("rfc9421", request.body, request.headers, **arguments)
    assert (hook.get("body_authenticated"), hook.get("timestamp")) == (True, now), hook
    assert verify("rfc9421", b"[]", request.headers, **arguments)["error"]["code"] == "signature_mismatch"


def test_we_sign_and_http_message_signatures_verifies(given):
    request, components, secret = message(given)
    params = {"components": " ".join([*components, "content-digest"]), "digest": given.choice(["sha-256", "sha-512"])}
    inputs = {"key_id": 'key "1"', "secret": secret, "headers": request.headers, "body": request.body, "params": params}
    request.headers.update(sign("rfc9421", "POST", request.url, **inputs)["headers"])

    verifier = HTTPMessageVerifier(signature_algorithm=algorithms.HMAC_SHA256, key_resolver=Key(secret))
    [result] = verifier.verify(request, body=request.body, require_components=components)
    assert (result.parameters["keyid"], result.body) == ('key "1"', request.body)


def exchange(given, name, method, path, fields):
    """What ccxt would send, and the credentials for us."""
    key_id, secret, passphrase = given.word(), given.secret(), given.word()
    client = getattr(ccxt, name)({"apiKey": key_id, "secret": secret, "password": passphrase})
    theirs = client.sign(path, ["private"], method, fields)
    theirs["headers"] = {name.lower(): value for name, value in theirs["headers"].items()}
    return theirs, {"key_id": key_id, "secret": secret}, passphrase


@pytest.mark.parametrize(
    ("profile", "path", "time", "prefix"),
    [
        ("coinbase-exchange", "orders", "cb-access-timestamp", "cb-"),
        ("okx", "account/bills", "ok-access-timestamp", "ok-"),
        ("bybit", "v5/order/create", "x-bapi-timestamp", "x-bapi-"),
        ("kucoin", "orders", "kc-api-timestamp", "kc-api-"),
    ],
)
def test_ccxt_with_a_timestamp_header(given, profile, path, time, prefix):
    method = given.choice(["GET", "POST"])
    # ccxt leaves escaping these two queries to its HTTP library. KuCoin signs the text from before that.
    raw = {"bybit": given.word, "kucoin": lambda: given.text("ab1 -_.@:é♥")}.get(profile) if method == "GET" else None
    theirs, credentials, passphrase = exchange(given, profile.replace("-", ""), method, path, given.fields(raw))
    expected = {
        name: value for name, value in theirs["headers"].items() if name.startswith(prefix) and "partner" not in name
    }

    params = {"recv_window": expected["x-bapi-recv-window"]} if profile == "bybit" else {"passphrase": passphrase}
    body = (theirs["body"] or "").encode()
    target = quote(theirs["url"], safe=":/?&=@") if raw else theirs["url"]
    ours = sign(profile, method, target, body=body, params=params, timestamp=expected[time], **credentials)
    assert ours["headers"] == expected
    assert unquote(ours["url"]) == unquote(theirs["url"])


def test_ccxt_binance(given):
    method = given.choice(METHODS)
    theirs, credentials, _ = exchange(given, "binance", method, "account", given.fields())
    parameters = parse_qs(theirs["body"] or urlsplit(theirs["url"]).query)
    # An earlier time and signature, which signing must replace.
    target, body = (
        re.sub(r"\b(timestamp|signature)=\w+", r"\1=0", text or "") for text in (theirs["url"], theirs["body"])
    )
    ours = sign("binance", method, target, body=body.encode(), timestamp=parameters["timestamp"][0], **credentials)
    assert parse_qs(f"{ours['body']}&{urlsplit(ours['url']).query}") == parameters
    assert ours["headers"]["x-mbx-apikey"] == theirs["headers"]["x-mbx-apikey"]


@pytest.mark.parametrize("path", ["AddOrder", "AddOrderBatch"])
def test_ccxt_kraken(given, path):
    theirs, credentials, _ = exchange(given, "kraken", "POST", path, given.fields())
    nonce = re.search(r"\d+", theirs["body"])[0]
    body = re.sub(r'^nonce=\d+&?|"nonce":"\d+",?', "", theirs["body"])
    ours = sign("kraken", "POST", theirs["url"], body=body.encode(), nonce=nonce, **credentials)
    assert (ours["headers"], ours["body"]) == (theirs["headers"], theirs["body"])


def test_ccxt_bitso(given):
    method = given.choice(["GET", "POST", "DELETE"])
    theirs, credentials, _ = exchange(given, "bitso", method, "orders", given.fields())
    nonce = theirs["headers"]["authorization"].split(":")[1]
    ours = sign("bitso", method, theirs["url"], body=(theirs["body"] or "").encode(), nonce=nonce, **credentials)
    assert ours["headers"] == theirs["headers"]
