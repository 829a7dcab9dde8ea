"""Real deliveries, as other implementations and Python's own ways of stopping see them."""

import asyncio
import json
import pickle
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import pytest
import standardwebhooks
import stripe
from signwire import AsyncSender, ConfigError, Sender
from support import PATIENCE, SECRET, finish, http_server, refused, start_python, until

OLD_SECRET = "whsec_dGhlIG9sZCBzZWNyZXQgb2YgdGhlIHRlc3Q="
RECEIVERS = {
    "standard-webhooks": lambda body, headers, secret: standardwebhooks.Webhook(secret).verify(body, dict(headers)),
    "stripe": lambda body, headers, secret: stripe.Webhook.construct_event(body, headers["Stripe-Signature"], secret),
}


@pytest.mark.parametrize("profile", RECEIVERS)
def test_the_providers_own_packages_accept_our_deliveries(profile, either_sender):
    accept, arrived = RECEIVERS[profile], []
    sender = either_sender(profile, secrets=[SECRET, OLD_SECRET], allow_loopback=True)
    with http_server(lambda handler, body: arrived.append((body, handler.headers)) or 200) as url:
        for number in range(5):
            event = {"id": f"evt_{number}", "object": "event", "to": "Zoë 😀\r\n" * number}
            sender.enqueue(url, json.dumps(event, ensure_ascii=False))
        sender.drain()
    for secret in [SECRET, OLD_SECRET]:
        assert sorted(accept(*delivery, secret)["id"] for delivery in arrived) == [f"evt_{n}" for n in range(5)]
    body, headers = arrived[0]
    with pytest.raises((standardwebhooks.WebhookVerificationError, stripe.SignatureVerificationError)):
        accept(body + b" ", headers, SECRET)


def test_a_delivery_has_its_fields(sandbox, either_sender):
    server, events, began, id = sandbox(), [], time.time() - 1, uuid.uuid4()
    sender = either_sender("stripe", secrets=SECRET, allow_loopback=True, on_event=events.append)
    url = f"{server.url}/_sandbox/hooks/200"
    assert sender.enqueue(url, b"{}", id=id, headers={"X-Team": "blue"}) == str(id)
    assert sender.delivery(id).next_attempt_at >= began
    sender.drain()
    [delivery] = page = pickle.loads(pickle.dumps(sender.deliveries(state="delivered")))
    [attempt] = delivery.attempts
    assert (len(page), delivery.url, delivery.body, delivery.next_attempt_at) == (1, url, b"{}", None)
    assert began <= delivery.created_at <= attempt.at <= time.time() + 1
    assert (attempt.status, attempt.error, 0 <= attempt.duration < PATIENCE) == (200, None, True)
    assert [(event.kind, event.delivery_id) for event in events] == [("delivered", str(id))]
    assert (server.hooks()[0]["headers"]["x-team"], sender.profile.name) == ("blue", "stripe")
    with refused(ConfigError, "invalid_argument", "dead"):
        sender.deliveries(state="ded")


def test_run_works_in_a_thread_until_the_sender_is_closed(sandbox):
    events, url = Queue(), f"{sandbox().url}/_sandbox/hooks/200"
    sender = Sender("stripe", secrets=SECRET, allow_loopback=True, on_event=events.put)
    with ThreadPoolExecutor(1) as pool, sender:
        running = pool.submit(sender.run)
        for _ in range(2):
            assert sender.enqueue(url, "{}") == events.get(timeout=PATIENCE).delivery_id
    assert running.result() is None


def test_run_works_in_a_task_until_that_is_cancelled(sandbox):
    server = sandbox()
    url = f"{server.url}/_sandbox/hooks/200"

    async def main():
        events = asyncio.Queue()
        async with AsyncSender("stripe", secrets=SECRET, allow_loopback=True, on_event=events.put) as sender:
            running = asyncio.create_task(sender.run())
            assert await sender.enqueue(url, "{}") == (await events.get()).delivery_id
            running.cancel()
            await asyncio.wait([running])
            assert running.cancelled()
            assert (await sender.delivery(await sender.enqueue(url, "{}"))).state == "pending"

    asyncio.run(main())
    assert len(server.hooks()) == 1


@pytest.mark.parametrize(("number", "output"), [(signal.SIGINT, "interrupted\n"), (signal.SIGTERM, "closed\n")])
def test_a_signal_stops_a_worker(sandbox, store, number, output):
    server = sandbox()
    script = """
        import signal
        sender = signwire.Sender("stripe", secrets=secret, store=store, allow_loopback=True)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: sender.close())
        try:
            sender.run()
            print("closed")
        except KeyboardInterrupt:
            print("interrupted")
    """
    sender = Sender("stripe", secrets=SECRET, store=store, allow_loopback=True)
    id = sender.enqueue(f"{server.url}/_sandbox/hooks/200", "{}")
    process = start_python(script, secret=SECRET, store=store)
    until(lambda: sender.delivery(id).state == "delivered")
    process.send_signal(number)
    assert finish(process) == output
