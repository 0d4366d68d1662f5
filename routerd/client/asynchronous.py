"""The client for asyncio. Calls may overlap, and share one connection."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from typing import Any, Self

from routerd.client.methods import ClientMethods
from routerd.client.tls import Trust, context_of
from routerd.model.errors import PeerError, RouterdError, UnreachableError
from routerd.wire import rpc


class Client(ClientMethods[Coroutine[Any, Any, Any]]):
    """Connects on first use, and again on the use after a connection is lost.

    `timeout` is the longest wait for an answer, in seconds. `tls` turns TLS on: it is the PEM
    file of the authority to trust, True for the system's authorities, or an `ssl.SSLContext`.
    """

    def __init__(
        self, host: str, port: int, token: str, *, timeout: float = 120, tls: Trust = None
    ) -> None:
        self.host, self.port, self.timeout = host, port, timeout
        self._token = token.strip()
        self._tls = context_of(tls)
        self._connecting = asyncio.Lock()
        self._writer: asyncio.StreamWriter | None = None
        self._reading: asyncio.Task[None] | None = None
        self._msgids = rpc.msgids()
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._events: asyncio.Queue[dict[str, Any] | UnreachableError] = asyncio.Queue()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def connect(self) -> None:
        async with self._connecting:
            if self._writer:
                return
            try:
                async with asyncio.timeout(self.timeout):
                    reader, self._writer = await asyncio.open_connection(
                        self.host, self.port, ssl=self._tls
                    )
            except OSError as error:
                raise rpc.unreachable(self.host, self.port, error) from None
            if self._reading:
                self._events = asyncio.Queue()
            self._reading = asyncio.create_task(self._read(reader))
            try:
                await self._exchange("auth", {"token": self._token})
            except RouterdError:
                await self.close()
                raise

    async def close(self) -> None:
        self._hang_up(ConnectionError("the connection is closed"))
        if self._reading:
            self._reading.cancel()
            await asyncio.wait([self._reading])

    async def call(self, method: str, /, **params: Any) -> Any:
        await self.connect()
        return await self._exchange(method, params)

    async def events(self) -> AsyncIterator[dict[str, Any]]:
        """The events since `subscribe`. It raises `UnreachableError` when the connection ends."""
        queue = self._events
        while not isinstance(event := await queue.get(), UnreachableError):
            yield event
        queue.put_nowait(event)
        raise event

    async def _exchange(self, method: str, params: dict[str, Any]) -> Any:
        msgid = next(self._msgids)
        request = rpc.encode_request(msgid, method, params)
        answer = self._waiting[msgid] = asyncio.get_running_loop().create_future()
        try:
            if not self._writer:
                raise ConnectionError("the connection is closed")
            async with asyncio.timeout(self.timeout):
                self._writer.write(request)
                await self._writer.drain()
                outcome = await answer
        except OSError as error:
            raise rpc.unreachable(self.host, self.port, error) from None
        finally:
            del self._waiting[msgid]
        if isinstance(outcome, RouterdError):
            raise outcome
        return outcome

    async def _read(self, reader: asyncio.StreamReader) -> None:
        decoder = rpc.ResponseDecoder()
        try:
            while data := await reader.read(2**18):
                for frame in decoder.feed(data):
                    if frame[0] == rpc.NOTIFICATION:
                        self._events.put_nowait(frame[2][0])
                    elif (answer := self._waiting.get(frame[1])) and not answer.done():
                        answer.set_result(rpc.outcome_of(frame))
            raise ConnectionError("it closed the connection")
        except (OSError, PeerError) as error:
            self._hang_up(error)

    def _hang_up(self, cause: Exception) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
            error = rpc.unreachable(self.host, self.port, cause)
            self._events.put_nowait(error)
            for answer in self._waiting.values():
                if not answer.done():
                    answer.set_result(error)
