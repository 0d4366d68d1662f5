"""A link's ports, with the test as the neighbour and as strangers."""

import os
import socket
from contextlib import ExitStack

import pytest

from routerd.daemon.links import session
from routerd.daemon.links.link_end import MAX_HALF_OPEN
from routerd.wire import codec
from routerd.wire.channel import NONCE_BYTES, REFUSAL, Channel
from routerd.wire.messages import Advert, Open

from daemon_support import PATIENT, TOKEN, free_port, has_closed, running
from support import wait_until


@pytest.fixture
def router(tmp_path):
    with running(tmp_path, "B", "listen", free_port(), settings=PATIENT | {"dead_hellos": 4}) as b:
        yield b


@pytest.fixture
def dial(router):
    with ExitStack() as stack:
        address = router.config.links[0].listen
        yield lambda: stack.enter_context(socket.create_connection(address, timeout=30))


def shake_hands(router, connection, token=TOKEN, hello_interval_us=60 * 10**6):
    """Returns the channel, and all that was sent."""
    channel = Channel(token, os.urandom(NONCE_BYTES), connects=True)
    list(channel.feed(connection.recv(len(channel.challenge), socket.MSG_WAITALL)))
    greeting = Open("L", "A", "B", 7, free_port(), hello_interval_us, router.config.settings.rules)
    connection.sendall(sent := channel.challenge + channel.seal(codec.encode_open(greeting)))
    return channel, sent


def test_strangers_never_touch_the_live_session(router, dial):
    _, recording = shake_hands(router, dial())
    wait_until(lambda: router.link()["up"])
    with router.client() as watcher:
        watcher.subscribe(["link"])
        shake_hands(router, guesser := dial(), token="a guess")
        assert guesser.makefile("rb").read() == REFUSAL
        for data in (recording, b"GET / HTTP/1.1\r\n\r\n"):
            (stranger := dial()).sendall(data)
            assert has_closed(stranger)
        idle = [dial() for _ in range(MAX_HALF_OPEN + 1)]
        assert has_closed(idle[0])
        link = watcher.status()["links"]["L"]
        assert (link["session"], link["problem"], list(watcher.events(0))) == (7, None, [])


def test_idle_strangers_do_not_keep_the_neighbour_out(router, dial):
    for _ in range(MAX_HALF_OPEN):
        dial()
    shake_hands(router, dial())
    wait_until(lambda: router.link()["up"])


def test_a_record_that_is_played_again_ends_the_session(router, dial):
    channel, _ = shake_hands(router, connection := dial())
    connection.sendall(record := channel.seal(codec.encode([Advert("A", 1, ())])[:1]))
    wait_until(lambda: router.link()["up"])
    connection.sendall(record)
    wait_until(lambda: "forged, replayed" in (router.link()["problem"] or ""))
    assert not router.link()["up"]


def test_replayed_and_forged_hellos_keep_no_link_alive(router, dial):
    channel, _ = shake_hands(router, connection := dial(), hello_interval_us=50_000)
    greeting = None
    while not greeting:
        greeting = next(channel.feed(connection.recv(1)), None)
    hello = channel.datagrams.seal(b"")
    with socket.socket(type=socket.SOCK_DGRAM) as udp:

        def is_down_in_spite_of_them():
            for data in (hello, os.urandom(len(hello)), b""):
                udp.sendto(data, ("127.0.0.1", greeting.hello_port))
            return not router.link()["up"]

        wait_until(is_down_in_spite_of_them)


def test_a_session_that_falls_too_far_behind_ends(tmp_path, monkeypatch):
    port = free_port()
    with running(tmp_path, "B", "listen", port), running(tmp_path, "A", "connect", port) as a:
        wait_until(lambda: a.link()["up"] and not a.status()["busy"])
        with a.client() as client:
            client.call("cut_link", link="L", state="silent")
            monkeypatch.setattr(session, "MAX_UNSENT_BYTES", 10)
            client.send("reserve", destination="B", bandwidth=1, duration=60)
            wait_until(lambda: "behind" in (a.link()["problem"] or ""))


def test_a_neighbour_of_wire_version_2_is_refused_by_name(tmp_path):
    with running(tmp_path, "A", "listen", port := free_port()) as a:
        with socket.create_connection(("127.0.0.1", port), timeout=30) as old:
            old.sendall(b"routerd\x02" + bytes(32))
            assert old.recv(8) == b"routerd\x03"
            assert has_closed(old)
        assert "speaks wire version 2, not 3" in wait_until(lambda: a.link()["problem"])
