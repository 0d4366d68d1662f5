import asyncio
import time

import pytest

from routerd import BlockingClient, Client, RequestError, UnreachableError

from support import HOUR, free_port


async def test_racing_clients(start_lab):
    lab, base = start_lab("A-C", "B-C", "C-D"), int(time.time()) + HOUR
    async with lab.client("A") as a, lab.client("B") as b:

        def race(first, last, method):
            window = {"start": base + first, "latest_start": base + last, "method": method}
            calls = (client.reserve("D", "10G", 100, **window) for client in (a, b))
            return asyncio.gather(*calls, return_exceptions=True)

        for first, method in ((100, "auto"), (1100, "dar")):
            starts = [booking["start"] - base for booking in await race(first, first + 100, method)]
            assert sorted(starts) == [first, first + 100]
            outcomes = await race(first + 500, first + 500, method)
            assert [o.code for o in outcomes if isinstance(o, RequestError)] == ["no_capacity"]
    assert lab.check()["problems"] == []


async def test_events_end_and_calls_resume_across_a_restart(start_lab):
    lab = start_lab("A-B")
    async with lab.client("A") as client:
        await client.subscribe(["booking"])
        booking = await client.reserve("B", "1G", "1h")
        events = client.events()
        assert (await anext(events))["booking"] == booking
        lab.node_kill("A")
        with pytest.raises(UnreachableError):
            await anext(events)
        lab.node_start("A")
        assert await client.bookings() == [booking]
        with pytest.raises(RequestError, match="unauthorized"):
            await Client(client.host, client.port, "wrong").status()


async def test_nobody_listening():
    port = free_port()
    with pytest.raises(UnreachableError, match=f"127.0.0.1:{port}"):
        await Client("127.0.0.1", port, "token").status()
    with pytest.raises(UnreachableError, match="refused"):
        BlockingClient("127.0.0.1", port, "token").status()
