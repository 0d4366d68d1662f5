"""Four repairs with known answers, written once for the simulator and for real processes.

Each takes a function that starts a network, and gives what `Simulated` or `Live` offers.
"""

import time

from support import HOUR, G, book, changes, paths, problems, simulate

DAY = 24 * HOUR
MONTH = 30 * DAY


class Simulated:
    def __init__(self, *links, **keys):
        self.sim = simulate(*links, **keys)
        self.now = self.sim.second

    def book(self, source, destination, bandwidth, duration, **options):
        return book(self.sim, source, destination, bandwidth, duration, **options)

    def cut(self, link):
        self.sim.links[link].cut()

    def drain(self, link, start, end):
        for name in link.split("-"):
            self.sim.call(name, "drain_link", link=link, start=start, end=end)

    def cancel(self, booking):
        self.sim.call(booking["source"], "cancel", id=booking["id"])

    def look(self, booking):
        assert problems(self.sim) == []
        return self.sim.call(booking["source"], "get", id=booking["id"])

    def trace(self, booking):
        far = booking["destination"]
        return self.sim.call(booking["source"], "trace", destination=far, booking=booking["id"])


class Live:
    def __init__(self, lab):
        self.lab, self.now = lab, int(time.time())
        self.book = lab.reserve

    def cut(self, link):
        self.lab.link_down(link)

    def drain(self, link, start, end):
        self.lab.link_drain(link, start=start, end=end)

    def cancel(self, booking):
        self.lab.cancel(booking["id"])

    def look(self, booking):
        assert self.lab.check()["problems"] == []
        return self.lab.get(booking["id"])

    def trace(self, booking):
        return self.lab.trace(booking["source"], booking["destination"], booking=booking["id"])


def gaps(booking):
    return [(gap["start"], gap["end"], gap["bandwidth"]) for gap in booking["gaps"]]


def carried_by(net, booking):
    trace = net.trace(booking)
    return trace["ok"] and "".join(trace["path"])


def a_later_drain(start):
    net = start("A-B", "B-C", "B-D", "D-C")
    booking, day = net.book("A", "C", 8 * G, MONTH), net.now + 20 * DAY
    net.drain("A-B", day, day + HOUR)
    assert gaps(net.look(booking)) == [(day, day + HOUR, 8 * G)]
    net.cut("B-C")
    booking = net.look(booking)
    assert (booking["state"], gaps(booking)) == ("broken", [(day, day + HOUR, 8 * G)])
    assert booking["gaps"][0]["reason"] == "link A-B is drained"
    assert (carried_by(net, booking), paths(booking)[-3:]) == ("ABDC", ["ABDC", "ABC", "ABDC"])
    assert changes(booking) == ["booked", "broken", "moved"]
    assert booking["history"][-1]["reason"] == "link B-C is down"


def a_busy_detour(start):
    net = start("A-B", "B-D", "A-C", "C-E", "E-D")
    booking, day = net.book("A", "D", 10 * G, MONTH), net.now + 29 * DAY
    rival = net.book("C", "E", G, 60, start=day)
    net.cut("B-D")
    booking = net.look(booking)
    assert (booking["state"], gaps(booking)) == ("broken", [(day, day + 60, 10 * G)])
    assert carried_by(net, booking) == "ACED"
    assert "a gap of 10G for 1m from" in booking["history"][-1]["reason"]
    net.cancel(rival)
    booking = net.look(booking)
    assert (booking["state"], booking["gaps"], paths(booking)[-1]) == ("active", [], "ACED")
    assert paths(booking).count("ACED") == 1


def a_later_preemption(start):
    net = start("A-B")
    booking, day = net.book("A", "B", 8 * G, MONTH), net.now + 20 * DAY
    strong = net.book("A", "B", 8 * G, HOUR, start=day, priority=0, preempt=True)
    booking = net.look(booking)
    assert (strong["start"], booking["state"]) == (day, "broken")
    assert (gaps(booking), carried_by(net, booking)) == ([(day, day + HOUR, 8 * G)], "AB")
    net.cancel(strong)
    assert net.look(booking)["state"] == "active"


def strongest_first(start, delay="10ms"):
    wide, thin = {"bandwidth": "20G"}, {"bandwidth": "1G"}
    links = "S-M", "W-M", ("M-D", wide), "S-N", ("N-D", thin), "S-P", "P-Q", "W-Q", "Q-D"
    net = start(*links, defaults={"delay": delay})
    blocker = net.book("Q", "D", 10 * G, HOUR)
    strong, weak = net.book("S", "D", 10 * G, HOUR, priority=0), net.book("W", "D", 10 * G, HOUR)
    net.cancel(blocker)
    assert (paths(strong), paths(weak)) == (["SMD"], ["WMD"])
    net.cut("M-D")
    strong, weak = net.look(strong), net.look(weak)
    assert (strong["state"], carried_by(net, strong), weak["state"]) == ("active", "SPQD", "broken")


CASES = a_later_drain, a_busy_detour, a_later_preemption, strongest_first
