import pytest

from routerd.model.config import RouterConfig
from routerd.router import Router
from routerd.runtime.io import Heard, Now, Received, SessionUp
from routerd.wire.messages import Echo, Hello, TableUpdate


class Bench:
    """One router with a session to a neighbour that says hello every 100 ms, or used to."""

    def __init__(self):
        config = RouterConfig(name="A", links=[{"id": "L", "neighbor": "B"}])
        self.time = 0
        self.router = Router(config, [], Now(0, 1e9), seed=0)
        self.give(SessionUp("L", 5, 0.1))

    def give(self, event):
        self.router.handle(event, Now(self.time, 1e9 + self.time))

    def poll(self):
        return self.router.poll(Now(self.time, 1e9 + self.time))

    def is_up_at(self, time):
        while (deadline := self.poll().deadline) <= time:
            self.time = deadline
        self.time = time
        return self.router.neighbors.links["L"].up


def test_a_neighbour_dies_after_four_missed_hellos():
    bench = Bench()
    assert bench.is_up_at(0.39)
    assert not bench.is_up_at(0.42)


def test_any_traffic_is_life_but_another_sessions_hello_is_not():
    bench = Bench()
    assert bench.is_up_at(0.3)
    bench.give(Received("L", [Echo(1, 0, (), 0)]))
    assert bench.is_up_at(0.6)
    bench.give(Heard("L", Hello(4)))
    assert not bench.is_up_at(0.72)


@pytest.mark.parametrize(("session", "stays_up"), [(5, True), (4, False)])
def test_a_hello_without_a_turn_counts_for_its_session_only(session, stays_up):
    bench = Bench()
    assert bench.is_up_at(0.35)
    bench.router.hear_hello("L", session, 0.35)
    assert not bench.router.has_output()
    assert bench.is_up_at(0.7) == stays_up


def test_the_routers_own_stall_is_forgiven():
    bench = Bench()
    assert bench.is_up_at(0.15)
    bench.time = 5
    assert bench.is_up_at(5.1)
    assert not bench.is_up_at(5.5)


def test_a_hello_that_waits_in_the_socket_still_counts():
    bench = Bench()
    assert bench.is_up_at(0.401)
    bench.give(Heard("L", Hello(5)))
    assert bench.is_up_at(0.7)


@pytest.mark.parametrize("entries", [b"torn", bytes(27)])
def test_a_malformed_update_costs_the_session_and_no_more(entries):
    bench = Bench()
    bench.give(Received("L", [TableUpdate(("B",), entries)]))
    bench.time = 0.1
    assert bench.poll().hang_ups == [("L", 5)]
