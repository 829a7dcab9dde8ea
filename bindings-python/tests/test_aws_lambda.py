"""Lambda's HTTP events in the forms that AWS documents. Powertools' classes check that they are read as AWS means."""

import base64
import json
from urllib.parse import parse_qs, urlsplit

import pytest
from aws_lambda_powertools.utilities import data_classes as powertools
from signwire import ConfigError, Inbox, Profile, Sender, Verifier, aws_lambda
from support import SECRET, read_cases, refused

# It signs the whole URL, so that the helper must give that exactly.
PROFILE = Profile.from_toml('format = 1\nextends = "clearhold"\n[webhook]\nmessage = "{url}.{timestamp}.{body}"\n')
HOST, PATH, QUERY, PEER = "abc.example", "/prod/hooks", "q=x%20y&e=a%2Bb", "203.0.113.7"
TEXT, BINARY = '\ufeff{ "to": "Zoë" }\r\n', b"\xff\x00{}"
CLASSES = {
    "rest": powertools.APIGatewayProxyEvent,
    "http": powertools.APIGatewayProxyEventV2,
    "function-url": powertools.LambdaFunctionUrlEvent,
    "alb": powertools.ALBEvent,
    "alb-multi": powertools.ALBEvent,
}

on_every_source = pytest.mark.parametrize("source", CLASSES)


def event(source, body, headers, method="POST", query=QUERY):
    """Bytes come in base64, and text as it is."""
    binary, lists = isinstance(body, bytes), {}
    for name, value in [
        *headers,
        ("Host", HOST),
        ("X-Forwarded-For", f"198.51.100.1, {PEER}"),
        ("X-Forwarded-Proto", "https"),
    ]:
        lists.setdefault(name if source == "rest" else name.lower(), []).append(value)
    common = {"body": base64.b64encode(body).decode() if binary else body, "isBase64Encoded": binary}
    if source in {"http", "function-url"}:
        http = {"method": method, "path": PATH, "protocol": "HTTP/1.1", "sourceIp": PEER}
        common |= {
            "version": "2.0",
            "routeKey": "$default",
            "rawPath": PATH,
            "rawQueryString": query,
            "cookies": ["a=1"],
        }
        common["headers"] = {name: ",".join(values) for name, values in lists.items()}
        if not body:
            del common["body"]
        return common | {"requestContext": {"domainName": HOST, "http": http}}
    fields = parse_qs(query, keep_blank_values=True)
    if source != "rest":
        fields = {name: [value] for name, _, value in (field.partition("=") for field in query.split("&") if field)}
    multiple = {"multiValueHeaders": lists, "multiValueQueryStringParameters": fields or None}
    single = {"headers": {name: values[-1] for name, values in lists.items()}}
    single["queryStringParameters"] = {name: values[-1] for name, values in fields.items()} or None
    if source == "rest":
        context = {"domainName": HOST, "path": PATH, "stage": "prod", "identity": {"sourceIp": PEER}}
        common |= {"resource": "/hooks", "path": "/hooks", "httpMethod": method, "body": common["body"] or None}
        return common | single | multiple | {"requestContext": context}
    common |= {"httpMethod": method, "path": PATH, "requestContext": {"elb": {"targetGroupArn": "arn:aws:example"}}}
    return common | (multiple if source == "alb-multi" else single)


def signed(source, body=TEXT, url=f"https://{HOST}{PATH}?{QUERY}", headers=()):
    return event(source, body, [*Sender(PROFILE, secrets=SECRET).sign(url, body).items(), *headers])


def reply(source, status=200, headers=None, body=""):
    common, headers = {"statusCode": status, "body": body, "isBase64Encoded": False}, headers or {}
    if source.startswith("alb"):
        common["statusDescription"] = {200: "200 OK", 204: "204 No Content", 401: "401 Unauthorized"}[status]
    if source == "alb-multi":
        return common | {"multiValueHeaders": {name: [value] for name, value in headers.items()}}
    return common | {"headers": headers}


def inbox(profile=PROFILE, secrets=SECRET, **options):
    return Inbox(Verifier(profile, secrets=secrets, **options), store="memory")


@on_every_source
@pytest.mark.parametrize("body", [TEXT, TEXT.encode(), BINARY, ""], ids=["text", "base64", "binary", "empty"])
def test_a_delivery_is_handled_once(source, body):
    receiver, hooks, sent = inbox(), [], signed(source, body)
    assert [aws_lambda.handle(receiver, sent, hooks.append) for _ in range(2)] == [reply(source)] * 2
    assert [hook.body for hook in hooks] == [body if isinstance(body, bytes) else body.encode()]
    assert aws_lambda.handle(receiver, sent | {"body": "e30="}, hooks.append) == reply(source, 401)


@on_every_source
def test_powertools_reads_the_same_request(source):
    hooks, theirs = [], CLASSES[source](signed(source, TEXT.encode(), headers=[("X-Tag", "a"), ("X-Tag", "b")]))
    assert aws_lambda.handle(inbox(allowed_ips=[PEER]), theirs, hooks.append) == reply(source)
    [hook], tags = hooks, theirs.resolved_headers_field["x-tag"]
    assert (hook.body.decode(), theirs.http_method) == (theirs.decoded_body, "POST")
    assert hook.headers["x-tag"].replace(" ", "").split(",") == (tags if isinstance(tags, list) else [tags])
    assert hook.headers.get("cookie") == ("a=1" if "version" in theirs else None)


@on_every_source
def test_the_source_address_is_not_the_senders_to_choose(source):
    assert aws_lambda.handle(inbox(allowed_ips=["198.51.100.1"]), signed(source), id) == reply(source, 401)
    behind_a_proxy = inbox(allowed_ips=["198.51.100.1"], trusted_proxies=[PEER])
    assert aws_lambda.handle(behind_a_proxy, signed(source), id) == reply(source)


@on_every_source
def test_the_caller_gives_a_url_that_the_event_does_not_show(source):
    sent = signed(source, url=f"https://shop.example/hooks?{QUERY}")
    assert aws_lambda.accept(inbox(), sent) == reply(source, 401)
    assert aws_lambda.accept(inbox(), sent, url="https://shop.example/hooks") == reply(source)


@on_every_source
def test_accept_stores_a_delivery_for_a_worker(source):
    receiver, hooks = inbox(), []
    assert aws_lambda.accept(receiver, signed(source, BINARY)) == reply(source)
    receiver.drain(hooks.append)
    assert [(hook.body, "cookie" in hook.headers) for hook in hooks] == [(BINARY, False)]


@on_every_source
@pytest.mark.parametrize("answer", [lambda *given: aws_lambda.handle(*given, id), aws_lambda.accept])
def test_a_handshake_gets_exactly_its_reply(source, answer):
    cases = [
        case for case in read_cases("receiving.json") if any(step["expect"]["handshake"] for step in case["steps"])
    ]
    assert len(cases) > 8
    for case in cases:
        for step in (step for step in case["steps"] if step["expect"]["handshake"]):
            receiver, expect = inbox(case["profile"], **case["options"], tolerance=1e9), step["expect"]
            method = step.get("method", "POST" if step["body"] else "GET")
            sent = event(source, step["body"], step["headers"], method, urlsplit(step["url"]).query)
            given = json.loads(json.dumps(answer(receiver, sent)))
            assert given == reply(source, expect["status"], expect["headers"], expect["body"]), case["name"]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_handlers_own_reply_is_sent_and_only_a_2xx_commits(asynchronous):
    own = [{"statusCode": 503, "body": "busy"}, {"statusCode": "429"}, {"statusCode": 202, "body": "mine"}]
    receiver, sent, results = inbox(), signed("http"), iter(own)

    async def awaited(_):
        return next(results)

    handler = awaited if asynchronous else lambda _: next(results)
    assert aws_lambda.handle(receiver, sent, lambda _: 1 / 0)["statusCode"] == 500
    assert [aws_lambda.handle(receiver, sent, handler) for _ in range(4)] == [*own, reply("http")]
    assert aws_lambda.handle(inbox(), sent, lambda _: {"status": 503}) == reply("http")


@pytest.mark.parametrize(
    ("sent", "problem"),
    [
        ({"Records": []}, "not an HTTP request"),
        ("text", "not an HTTP request"),
        (signed("rest") | {"body": {"id": 1}}, "parsed body"),
        (signed("rest") | {"isBase64Encoded": True}, "isBase64Encoded"),
    ],
)
def test_another_kind_of_event_is_named(sent, problem):
    with refused(ConfigError, "invalid_argument", problem):
        aws_lambda.accept(inbox(), sent)


@pytest.mark.parametrize("own", ["", "?shop=1"])
def test_a_public_url_gets_the_query_of_a_handshake(own):
    dropbox = Inbox(Verifier("dropbox", secrets=[SECRET]), store="memory")
    handshake = event("http", "", [], "GET", "shop=1&challenge=c")
    answer = aws_lambda.accept(dropbox, handshake, url=f"https://shop.example/hooks{own}")
    assert (answer["statusCode"], answer["body"]) == (200, "c")
