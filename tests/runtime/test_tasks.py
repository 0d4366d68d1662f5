import math

from routerd.model.config import Settings
from routerd.runtime.io import Now
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Semaphore, Task, sleep
from routerd.runtime.timers import Timers


def test_a_turnstile_keeps_order_and_survives_cancellation():
    runtime, semaphore, passed = Runtime("A", Settings(), Now(0, 0), seed=0), Semaphore(1), []

    async def visit(name):
        async with semaphore:
            passed.append(name)
            await sleep(1)

    tasks = {name: Task(runtime, visit(name)) for name in "abcde"}
    runtime.run_ready()
    tasks["c"].cancel()
    tasks["a"].cancel()
    tasks["b"].cancel()  # It has been handed the place, but has not yet run.
    runtime.run_ready()
    assert passed == ["a", "d"]
    assert runtime.finish_turn().deadline == 1
    runtime.now = Now(1, 1)
    runtime.finish_turn()
    assert passed == ["a", "d", "e"]


def test_cancelled_timers_do_not_pile_up():
    timers = Timers()
    timers.set("kept", 5, print)
    for key in range(10_000):
        timers.set(key, 10**9, print)
        timers.cancel(key)
    assert len(timers._heap) < 100
    assert timers.next_due() == 5
    timers.run_next()
    assert timers.next_due() == math.inf
