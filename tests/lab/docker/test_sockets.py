"""What a lab of containers does through client sockets, tried on processes."""

import pytest

from routerd import Lab, UnreachableError
from routerd.lab.docker.sockets import Sockets
from routerd.lab.faults import effect_of
from routerd.lab.folder import LabFolder, write_token

from inline import inline


def test_a_started_router_gets_its_cuts_from_its_neighbours_or_else_the_notes(start_lab, home):
    lab = start_lab("A-B", "A-C", "A-D", "A-E")
    sockets = Sockets(LabFolder.named(lab.name, home))

    def cut_at_a():
        with lab.blocking_client("A") as client:
            return {key for key, link in client.status()["links"].items() if link["cut"]}

    with lab.blocking_client("B") as client:
        client.call("cut_link", link="A-B", state="down")
    for link in ("A-C", "A-D"):
        sockets.note_cut(link, "silent")
    lab.node_kill("D", wait=False)
    lab.link_set("A-E", loss="100%", wait=False)
    sockets.restore_cuts("A")
    lab.link_set("A-E", loss=0, wait=False)
    assert cut_at_a() == {"A-B", "A-D"}
    assert not sockets.await_answer("D", is_hopeless=lambda: True)


def test_a_restart_is_seen_though_the_pid_is_the_same():
    def statuses(started_at, messages):
        counts = {"messages": messages, "repairs": {}, "changed_at": 0}
        return {"A": {"pid": 1, "started_at": started_at} | counts}

    assert effect_of(statuses(5, 100), statuses(5, 130), 0)["messages"] == 30
    assert effect_of(statuses(5, 100), statuses(6, 20), 0)["messages"] == 20


def test_a_token_from_an_earlier_lab_is_explained(start_lab, home):
    lab = start_lab("A-B")
    write_token(LabFolder.named(lab.name, home).token_file)
    for command in (["status"], ["routes", "A"]):
        assert "routerd attach" in inline(*command, status=3).stderr


def test_a_routers_container_points_to_the_observer(monkeypatch):
    monkeypatch.setenv("ROUTERD_CONFIG", "name: A")
    with pytest.raises(UnreachableError, match="observer"):
        Lab()
