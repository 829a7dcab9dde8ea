"""`signwire.testing` and the pytest fixture."""

import asyncio
import gc

import pytest
from signwire import ConfigError, Inbox, Profile, RequestError, VerificationError, Verifier
from signwire.testing import Sandbox, signed_delivery
from support import refused, run_python

WEBHOOK_PROFILES = [name for name in Profile.builtin_names() if Profile.load(name).verifies_webhooks]


def test_a_stub_answers_once_for_its_key_through_faults(signwire_sandbox):
    sandbox = signwire_sandbox("clearhold", faults=["429:0", "drop"])
    sandbox.stub("POST", "/v1/escrows", status=201, json={"id": "esc_1"})
    response = sandbox.client().post("/v1/escrows", json={"amount": "10.00"})
    assert (response.status, response.json(), response.attempts) == (201, {"id": "esc_1"}, 3)
    assert [visit.handling for visit in sandbox.visits] == ["faulted", "executed", "replayed"]
    assert [(visit.path, visit.json()) for visit in sandbox.ledger] == [("/v1/escrows", {"amount": "10.00"})]


def test_a_stub_still_needs_a_signature_and_a_refusal_does_no_work():
    with Sandbox("clearhold") as sandbox:
        sandbox.stub("POST", "/v1/*/refund", status=402, json={"error": "declined"})
        with refused(RequestError, "unauthorized"):
            sandbox.client(secret="wrong").post("/v1/1/refund")
        with refused(RequestError, "client_error", "402"):
            sandbox.client().post("/v1/1/refund")
    assert sandbox.ledger == []
    with refused(RequestError, "connection_failed"):
        sandbox.client(max_attempts=1).get("/")


def test_a_sandbox_serves_while_only_its_client_is_held():
    client = Sandbox("clearhold").client(max_attempts=1)
    async_client = Sandbox("clearhold").async_client(max_attempts=1)
    gc.collect()
    assert client.post("/v1/escrows", json={}).status == 201
    assert asyncio.run(async_client.post("/v1/escrows", json={})).status == 201


def test_mistakes_are_named():
    with refused(ConfigError, "invalid_option", "explode"):
        Sandbox("clearhold", faults=["explode"])
    with Sandbox("clearhold") as sandbox, refused(ConfigError, "invalid_argument", "not a route"):
        sandbox.stub("POST", "v1?x=1")


@pytest.mark.parametrize("profile", WEBHOOK_PROFILES)
def test_a_signed_delivery_of_any_profile_is_handled(profile):
    delivery, hooks = signed_delivery(profile, json={"id": "evt_1", "type": "paid"}), []
    inbox = Inbox(Verifier(profile, secrets=delivery.secret, params=delivery.params))
    receipt = inbox.handle(delivery.body, delivery.headers, hooks.append, url=delivery.url)
    assert (receipt.error, [hook.json()["type"] for hook in hooks]) == (None, ["paid"])


def test_a_delivery_takes_your_secret_and_your_clock():
    delivery = signed_delivery("stripe", body="{}", secret="whsec_mine", now=1_700_000_000)
    verifier = Verifier("stripe", secrets="whsec_mine")
    assert verifier.verify(delivery.body, delivery.headers, now=1_700_000_000).body == b"{}"
    with refused(VerificationError, "timestamp_expired"):
        verifier.verify(delivery.body, delivery.headers)


def test_other_users_load_none_of_it():
    loaded = run_python("print(*sys.modules)").split()
    assert not {"signwire.testing", "signwire.otel", "signwire._host", "opentelemetry", "httpx", "pytest"} & set(loaded)
