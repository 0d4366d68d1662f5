"""Routers whose disk fills: under a limit on file size, and on a small file system of their own."""

import resource
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgpack
import pytest

from routerd import BlockingClient, RequestError, UnreachableError
from routerd.daemon.storage.disk import Disk
from routerd.daemon.storage.store import NoRoomError, Store
from routerd.model.records import Claim, key_of
from routerd.runtime.io import Output

from daemon_support import TOKEN, free_port, running
from support import G, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and namespaces")

MOUNTED = ["unshare", "-Urm", "sh", "-ec", 'mount -t tmpfs -o size=2m none "$0"; exec "$@"']


def limit_files(lab, router, size):
    pid = lab.status()["routers"][router]["pid"]
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def storage(lab, router):
    return lab.status()["routers"][router]["storage"]


def book_until_busy(reserve):
    booked = []
    with pytest.raises(RequestError, match=r"disk.*\(busy\)"):
        booked.extend(reserve()["id"] for _ in range(200))
    return booked


@pytest.mark.parametrize("router", ["A", "B"], ids=["source", "hop"])
def test_a_router_that_can_write_nothing_refuses_routes_and_loses_nothing(
    start_lab, routerd, router
):
    lab = start_lab("A-B", "B-C")
    kept = lab.reserve("A", "C", "1G", "1h")["id"]
    limit_files(lab, router, 0)
    assert book_until_busy(lambda: lab.reserve("A", "C", "1G", "1h")) == []
    assert f"{router} refuses new bookings: its disk is full." in routerd("status").stdout
    if router == "A":
        with pytest.raises(RequestError, match="disk is full"):
            lab.cancel(kept)
        assert storage(lab, router) == "unwritable"
    lab.wait(whole=True)
    assert lab.trace("A", "C")["ok"]
    limit_files(lab, router, resource.RLIM_INFINITY)
    wait_until(lambda: storage(lab, router) == "ok")
    later = lab.reserve("A", "C", "1G", "1h")["id"]
    lab.node_kill(router)
    lab.node_start(router)
    assert {booking["id"] for booking in lab.bookings()} == {kept, later}
    assert lab.check()["problems"] == []


def test_a_booking_whose_commit_fails_unforeseen_is_busy_and_gone(tmp_path, monkeypatch):
    commit, port = Store.commit, free_port()

    def fail_at_a(store, writes):
        if store.path.stem == "A":
            raise NoRoomError("database or disk is full")
        commit(store, writes)

    with running(tmp_path, "B", "listen", port), running(tmp_path, "A", "connect", port) as a:
        wait_until(lambda: a.link()["up"] and not a.status()["busy"])
        with a.client() as client:
            kept = client.reserve("B", "1G", "1h", hold=600, key="kept")
            calendar = client.calendar()[0]["free"][0]["bandwidth"]
            monkeypatch.setattr(Store, "commit", fail_at_a)
            assert book_until_busy(lambda: client.reserve("B", "1G", "1h")) == []
            assert client.status()["storage"] == "unwritable"
            for method, params in {
                "cancel": {"id": kept["id"]},
                "commit": {"id": kept["id"]},
                "modify": {"id": kept["id"], "duration": 60},
                "set_link": {"link": "L", "cost": 2},
                "drain_link": {"link": "L", "end": kept["end"]},
            }.items():
                with pytest.raises(RequestError, match=r"disk .*\(busy\)"):
                    client.call(method, **params)
            assert client.reserve("B", "1G", "1h", hold=600, key="kept")["id"] == kept["id"]
            with pytest.raises(RequestError, match="did you mean 'status'"):
                client.call("statu")
            assert client.calendar()[0]["free"][0]["bandwidth"] == calendar
            assert [booking["id"] for booking in client.bookings()] == [kept["id"]]


def test_the_ballast_lets_a_commit_through(tmp_path, monkeypatch):
    commit, ballast = Store.commit, tmp_path / "store-ballast"

    def fail_beside_ballast(store, writes):
        if ballast.exists():
            raise NoRoomError("database or disk is full")
        commit(store, writes)

    monkeypatch.setattr(Store, "commit", fail_beside_ballast)
    with closing(Store(tmp_path / "store", "A")) as store:
        (disk := Disk(store)).open()
        claim = Claim("x", 1, "A", "L", 10, 20, 5, ())
        assert disk.commit(Output({key_of(claim): claim}, answers=[(0, None)]))
        assert (disk.state, store.load()) == ("full", [claim])


def test_a_release_waits_in_memory_and_takes_no_link_down(start_lab):
    lab = start_lab("A-B", "B-C")
    booking = lab.reserve("A", "C", "1G", "1h")
    with lab.blocking_client("B") as hop:
        hop.subscribe(["link"])
        limit_files(lab, "B", 0)
        with lab.blocking_client("A") as source:
            assert source.cancel(booking["id"])["state"] == "cancelled"
        assert hop.status()["storage"] == "full"
        limit_files(lab, "B", resource.RLIM_INFINITY)
        wait_until(lambda: hop.status()["storage"] == "ok")
        assert list(hop.events(0)) == []
    lab.node_kill("B")
    lab.node_start("B")
    assert lab.check()["problems"] == []


def test_a_partial_release_drops_the_links_of_an_unwritable_hop_at_most_once(start_lab):
    lab = start_lab("A-B", "B-C", settings={"dead_hellos": 1000})
    booking = lab.reserve("A", "C", "8G", "1h")["id"]
    limit_files(lab, "B", 0)

    def shrink_to(rate):
        lab.modify(booking, bandwidth=rate * G)
        lab.wait(whole=True)
        with lab.blocking_client("B") as hop:
            assert hop.calendar()[1]["free"][0]["bandwidth"] == (10 - rate) * G
            return hop.call("metrics")["link_failures"], hop.status()["links"]["A-B"]["session"]

    after_the_first = shrink_to(6)
    assert storage(lab, "B") == "unwritable"
    assert shrink_to(4) == shrink_to(2) == after_the_first
    limit_files(lab, "B", resource.RLIM_INFINITY)
    wait_until(lambda: storage(lab, "B") == "ok")
    lab.node_kill("B")
    lab.node_start("B")
    assert lab.check()["problems"] == []
    assert lab.get(booking)["state"] == "active"


def test_a_file_system_that_is_really_full(tmp_path, routerd):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["env", *MOUNTED, disk, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user mount a file system")
    port, client = free_port(), BlockingClient("127.0.0.1", free_port(), TOKEN)
    (tmp_path / "A.yaml").write_text(
        f"{{name: A, client: {client.port}, token_file: token, store: disk/store,"
        f" settings: {{dead_hellos: 1000}}, links: [{{id: L, neighbor: B, connect: {port}}}]}}"
    )

    def is_up():
        try:
            return client.status()["links"]["L"]["up"]
        except UnreachableError:
            return False

    with running(tmp_path, "B", "listen", port):
        process = subprocess.Popen([*MOUNTED, disk, *routerd.argv, "run", tmp_path / "A.yaml"])
        try:
            wait_until(is_up)
            session = client.status()["links"]["L"]["session"]
            booked = [client.reserve("B", "1M", "1h")["id"] for _ in range(3)]
            filler = Path(f"/proc/{process.pid}/root{disk}/filler")
            with pytest.raises(OSError, match="No space left"):
                filler.write_bytes(bytes(2**21))
            booked += book_until_busy(lambda: client.reserve("B", "1M", "1h"))
            assert client.status()["storage"] == "full"
            with pytest.raises(OSError, match="No space left"):
                filler.with_name("greedy").write_bytes(bytes(2**21))
            assert client.cancel(booked.pop())["state"] == "cancelled"
            assert client.status()["links"]["L"]["session"] == session
            filler.unlink()
            wait_until(lambda: client.status()["storage"] == "ok")
            booked.append(client.reserve("B", "1M", "1h")["id"])
            assert {b["id"] for b in client.bookings(state="active")} == set(booked)
        finally:
            client.close()
            process.terminate()
        assert process.wait() == 0


def test_a_router_starts_with_no_room_for_its_ballast(tmp_path, monkeypatch):
    monkeypatch.setattr("routerd.daemon.storage.disk.BALLAST_BYTES", 2**60)
    port = free_port()
    with running(tmp_path, "B", "listen", port), running(tmp_path, "A", "connect", port) as a:
        wait_until(lambda: a.link()["up"])
        with a.client() as client:
            assert client.status()["storage"] == "full"
            assert book_until_busy(lambda: client.reserve("B", "1G", "1h")) == []
            monkeypatch.undo()
            wait_until(lambda: client.status()["storage"] == "ok")


def test_a_call_that_only_reads_outlasts_the_failed_commit_of_its_turn(tmp_path, monkeypatch):
    def fail(store, writes):
        raise NoRoomError("database or disk is full")

    with running(tmp_path, "A", "listen", free_port()) as a, closing(a.bare().socket) as bare:
        monkeypatch.setattr(Store, "commit", fail)
        calls = ("auth", {"token": TOKEN}), ("set_link", {"link": "L", "cost": 2}), ("status", {})
        bare.sendall(b"".join(msgpack.packb([0, n, m, [p]]) for n, (m, p) in enumerate(calls)))
        unpacker, answers = msgpack.Unpacker(), {}
        while len(answers) < len(calls):
            unpacker.feed(data := bare.recv(2**16))
            assert data
            answers |= {number: (error, result) for _, number, error, result in unpacker}
    (refusal, _), (error, status) = answers[1], answers[2]
    assert (refusal["code"], error) == ("busy", None)
    assert (status["storage"], status["links"]["L"]["cost"]) == ("unwritable", 1)
