"""The webhook helpers, in real frameworks behind real servers."""

import http.client
import socket
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import django.conf
import django.core.asgi
import django.core.wsgi
import django.http
import django.urls
import fastapi
import flask
import pytest
import signwire.django
import signwire.fastapi
import signwire.flask
import uvicorn
import werkzeug.serving
from django.views.decorators.csrf import csrf_exempt
from signwire import ConfigError, Inbox, Profile, Sender, Verifier
from support import PATIENCE, SECRET

# It signs the whole URL, so that the helpers must give that exactly.
PROFILE = Profile.from_toml('format = 1\nextends = "clearhold"\n[webhook]\nmessage = "{url}.{timestamp}.{body}"\n')
BODY = b'\xef\xbb\xbf{ "id": 1 }\r\n'

sender = Sender(PROFILE, secrets=SECRET)
# What the views use, which each test sets.
app = SimpleNamespace()


def handler(hook):
    app.handled.append(hook.body)
    if app.failing:
        raise OSError


async def async_handler(hook):
    handler(hook)


def fastapi_app():
    api = fastapi.FastAPI()
    api.add_exception_handler(ConfigError, lambda _, error: fastapi.Response(str(error), 500))

    @api.post("/{action}/{rest:path}")
    async def view(action: str, request: fastapi.Request):
        if action in {"inbox", "async-inbox"}:
            return await signwire.fastapi.handle(app.inbox, request, handler if action == "inbox" else async_handler)
        if action == "parsed":
            [chunk async for chunk in request.stream()]
        if action == "read":
            await request.body()
        return fastapi.Response((await signwire.fastapi.verify(app.verifier, request, url=app.url)).body)

    return api


def flask_app():
    site = flask.Flask(__name__)
    site.register_error_handler(ConfigError, lambda error: (str(error), 500))

    @site.post("/<action>/<path:rest>")
    def view(action, rest):
        if action in {"inbox", "async-inbox"}:
            return signwire.flask.handle(app.inbox, flask.request, handler if action == "inbox" else async_handler)
        if action == "parsed":
            flask.request.form.to_dict()
        if action == "read":
            flask.request.get_data()
        return signwire.flask.verify(app.verifier, flask.request, url=app.url).body

    return site


@csrf_exempt
def django_view(request, action):
    if action == "inbox":
        return signwire.django.handle(app.inbox, request, handler)
    if action == "parsed":
        request.read()
    if action == "read":
        assert request.body
    try:
        return django.http.HttpResponse(signwire.django.verify(app.verifier, request, url=app.url).body)
    except ConfigError as error:
        return django.http.HttpResponse(str(error), status=500)


@csrf_exempt
async def django_async_view(request):
    return await signwire.django.handle(app.inbox, request, async_handler)


urlpatterns = [django.urls.re_path("^async-inbox/", django_async_view), django.urls.re_path(r"^(\w+)/", django_view)]
django.conf.settings.configure(
    ROOT_URLCONF=__name__,
    ALLOWED_HOSTS=["*"],
    SECRET_KEY="test",
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
)


@contextmanager
def asgi_server(application):
    server = uvicorn.Server(uvicorn.Config(application, log_config=None, lifespan="off", proxy_headers=False))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield listener.getsockname()[1]
        server.should_exit = True
        thread.join()


@contextmanager
def wsgi_server(application):
    with werkzeug.serving.make_server("127.0.0.1", 0, application) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server.server_port
        server.shutdown()
        thread.join()


SERVERS = {
    "fastapi": lambda: asgi_server(fastapi_app()),
    "flask": lambda: wsgi_server(flask_app()),
    "django-wsgi": lambda: wsgi_server(django.core.wsgi.get_wsgi_application()),
    "django-asgi": lambda: asgi_server(django.core.asgi.get_asgi_application()),
}


class Site:
    def __init__(self, name, port):
        self.port, self.refusal = port, 403 if name.startswith("django") else 401

    def post(self, target, body=BODY, *, signed_for=None, headers=(), chunked=False):
        signed = sender.sign(signed_for or f"http://127.0.0.1:{self.port}{target}", BODY)
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request("POST", target, iter([body]) if chunked else body, {**signed, **dict(headers)})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()


@pytest.fixture(scope="module", params=SERVERS)
def site(request):
    with SERVERS[request.param]() as port:
        yield Site(request.param, port)


@pytest.fixture(autouse=True)
def configure():
    def configure(**options):
        app.verifier = Verifier(PROFILE, secrets=SECRET, **options)
        app.inbox, app.url, app.handled, app.failing = Inbox(app.verifier), None, [], False

    configure()
    return configure


@pytest.mark.parametrize("target", ["/verify/x", "/verify/a%2Fb/%c3%bc%20x?e=a+b@c.d&q=x%20y&empty=", "/read/x"])
def test_a_genuine_request_is_verified_untouched(site, target):
    assert site.post(target) == (200, BODY)


def test_a_forged_request_is_refused(site):
    assert site.post("/verify/x", BODY + b" ")[0] == site.refusal
    assert site.post("/verify/x", headers={"x-clearhold-signature": "\xff"})[0] == site.refusal


def test_behind_a_proxy_the_caller_gives_the_public_url(site):
    forwarded = {"X-Forwarded-Host": "shop.example", "X-Forwarded-Proto": "https"}
    assert site.post("/verify/x", signed_for="https://shop.example/verify/x", headers=forwarded)[0] == site.refusal
    app.url = "https://shop.example/hooks"
    assert site.post("/verify/x?a=1", signed_for="https://shop.example/hooks?a=1") == (200, BODY)


def test_the_host_header_cannot_supply_a_path(site):
    status, _ = site.post("/verify/x", signed_for="http://shop.example/a/verify/x", headers={"Host": "shop.example/a"})
    assert status in {400, site.refusal}


def test_the_peer_is_checked_if_addresses_are_listed(site, configure):
    forwarded = {"X-Forwarded-For": "203.0.113.7"}
    configure(allowed_ips=["203.0.113.7"])
    assert site.post("/verify/x", headers=forwarded)[0] == site.refusal
    configure(allowed_ips=["203.0.113.7"], trusted_proxies=["127.0.0.1"])
    assert site.post("/verify/x", headers=forwarded)[0] == 200


def test_a_body_that_is_gone_is_named(site):
    status, text = site.post("/parsed/x", headers={"content-type": "application/x-www-form-urlencoded"})
    assert (status, b"raw bytes are gone" in text) == (500, True)


@pytest.mark.parametrize("site", ["fastapi", "flask", "django-asgi"], indirect=True)
def test_a_chunked_body_is_read(site):
    assert site.post("/verify/x", chunked=True) == site.post("/read/x", chunked=True) == (200, BODY)


@pytest.mark.parametrize("site", ["fastapi"], indirect=True)
def test_an_endless_body_is_refused_before_its_end(site, configure):
    configure(max_body_bytes=1000)
    with socket.create_connection(("127.0.0.1", site.port), PATIENCE) as connection:
        connection.sendall(b"POST /inbox/x HTTP/1.1\r\nHost: a\r\nContent-Length: 9999999999\r\n\r\n" + b"x" * 2000)
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_flask_stops_reading_past_the_limit(configure):
    class Endless:
        given = 0

        def read(self, size):
            self.given += size
            assert self.given < 1_000_000
            return b"x" * size

    configure(max_body_bytes=1000)
    environ = {"wsgi.input": Endless(), "CONTENT_LENGTH": "9999999999"}
    assert flask_app().test_client().post("/inbox/x", environ_overrides=environ).status_code == 413


@pytest.mark.parametrize("target", ["/inbox/x", "/async-inbox/x"])
def test_an_inbox_answers_for_its_handler(site, target):
    app.failing = True
    assert site.post(target)[0] == 500
    app.failing = False
    assert [site.post(target, body)[0] for body in [BODY, BODY, b"forged"]] == [200, 200, 401]
    assert app.handled == [BODY, BODY]
