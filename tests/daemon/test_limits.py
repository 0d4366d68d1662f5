"""The client socket's limits, lowered so that a test can reach them."""

from contextlib import ExitStack

import pytest

from routerd import RequestError
from routerd.daemon.clients import connection
from routerd.wire.request_decoder import MAX_STRANGER_BYTES, MAX_STRANGER_REQUESTS

from daemon_support import TOKEN, free_port, has_closed, running
from support import wait_until


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def router(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "MAX_CLIENTS", 6)
    monkeypatch.setattr(connection, "MAX_UNAUTHENTICATED", 3)
    with running(tmp_path, "A", "listen", free_port()) as router:
        yield router


def admitted(stack, router):
    bare = stack.enter_context(router.bare())
    assert bare.call("auth", token=TOKEN) is True
    return bare


def test_one_client_too_many_is_busy_until_another_leaves(router, stack):
    first, second, *_ = [admitted(stack, router) for _ in range(6)]
    with pytest.raises(RequestError, match=r"already has 6 clients \(busy\)"):
        router.status()
    first.socket.close()
    wait_until(lambda: second.call("status")["clients"]["admitted"] == 5)
    assert router.status()


def test_idle_unauthenticated_clients_make_way_and_push_no_client_out(router, stack):
    client = admitted(stack, router)
    strangers = [stack.enter_context(router.bare()) for _ in range(5)]
    assert all(has_closed(stranger.socket) for stranger in strangers[:2])
    assert client.call("status")["clients"]["strangers"] == 3
    assert router.status()


def test_an_unauthenticated_client_may_say_little(router):
    with router.bare() as stranger:
        stranger.send(*([0, 1, "auth", [{"token": "a guess"}]] for _ in range(200)))
        codes = [frame[2]["code"] for frame in iter(stranger.read, None)]
        assert codes == ["unauthorized"] * MAX_STRANGER_REQUESTS + ["invalid"]
    long = [0, 2, "get", [{"id": "x" * MAX_STRANGER_BYTES}]]
    with router.bare() as stranger, router.bare() as client:
        stranger.send(long)
        assert "larger than 8192 bytes" in stranger.read()[2]["message"]
        client.send([0, 1, "auth", [{"token": TOKEN}]], [2, "ignored", []], long)
        assert (client.read()[3], client.read()[2]["code"]) == (True, "not_found")


@pytest.mark.parametrize(("limit", "value"), [("MAX_IN_FLIGHT", 2), ("MAX_IN_FLIGHT_BYTES", 120)])
def test_a_request_too_many_in_flight_is_busy_at_once(tmp_path, monkeypatch, stack, limit, value):
    port = free_port()
    stack.enter_context(running(tmp_path, "B", "listen", port))
    a = stack.enter_context(running(tmp_path, "A", "connect", port))
    wait_until(lambda: a.link()["up"] and not a.status()["busy"])
    client = admitted(stack, a)
    client.call("cut_link", link="L", state="silent")
    monkeypatch.setattr(connection, limit, value)
    request = {"destination": "B", "bandwidth": 1, "duration": 60}
    client.send(*([0, msgid, "reserve", [request]] for msgid in range(3)))
    _, msgid, error, _ = client.read()
    assert (msgid, error["code"]) == (2, "busy")
    with a.client() as other:
        other.call("cut_link", link="L", state="up")
    assert [client.read()[2] for _ in range(2)] == [None, None]
    assert client.call("status")["name"] == "A"


@pytest.fixture
def answers(monkeypatch):
    """Adds the method `long`, whose answer is more than the system's own buffers hold."""
    given, call = [], connection.ClientConnection._call

    def call_or_answer(connection, method, params, respond):
        if method != "long":
            return call(connection, method, params, respond)
        return given.append(respond(bytes(2**23)))

    monkeypatch.setattr(connection.ClientConnection, "_call", call_or_answer)
    return given


def test_answers_that_nobody_reads_do_not_pile_up(router, stack, monkeypatch, answers):
    monkeypatch.setattr(connection, "MAX_UNREAD_BYTES", 2**23)
    for count in range(1, 6):
        admitted(stack, router).send(*([0, msgid, "long", []] for msgid in range(20)))
        wait_until(lambda count=count: len(answers) >= count)
    after = router.status()["clients"]
    assert len(answers) == 5
    assert 0 < after["unread_bytes"] <= 2 * 2**23
    assert after["admitted"] < 6


def test_a_subscriber_that_stalls_is_dropped(router, stack, monkeypatch, answers):
    monkeypatch.setattr(connection, "MAX_UNREAD_EVENT_BYTES", 2**10)
    stalled, other = admitted(stack, router), admitted(stack, router)
    assert stalled.call("subscribe") is True
    stalled.send([0, 1, "long", []])
    wait_until(lambda: answers)
    assert other.call("status")["clients"]["admitted"] == 2
    with running(router.config.store.parent, "B", "connect", router.config.links[0].listen.port):
        wait_until(lambda: other.call("status")["clients"]["admitted"] == 1)
