"""One page's WebSocket.

The page sends `{"token"}` and gets `{"hello"}`, and then the feed. It may send
`{"id", "action", "params"}` at any time, and gets `{"id", "result"}` or `{"id", "error"}`.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from routerd.model.errors import InputError, RequestError, RouterdError
from routerd.model.plain import Json
from routerd.web.access import is_token
from routerd.web.feed import Feed

Act = Callable[[str, Json], Awaitable[Any]]

MAX_MESSAGE_BYTES = 2**16
MAX_ACTIONS = 16
"""At once, for one page. Its further messages wait."""
TOKEN_SECONDS = 10
WRONG_TOKEN = 4401


class PageSocket:
    def __init__(self, act: Act) -> None:
        self.socket = web.WebSocketResponse(
            heartbeat=20, max_msg_size=MAX_MESSAGE_BYTES, compress=False
        )
        self._act = act
        self._places = asyncio.Semaphore(MAX_ACTIONS)

    async def shows_token(self, lab_token: str) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(TOKEN_SECONDS):
                if is_token((await self._receive() or {}).get("token"), lab_token):
                    return True
        await self.socket.close(code=WRONG_TOKEN, message=b"the token is missing or wrong")
        return False

    async def serve(self, hello: Json, feed: Feed) -> None:
        await self._send(json.dumps({"hello": hello}))
        with feed.watching() as messages:
            async with asyncio.TaskGroup() as tasks:
                relay = tasks.create_task(self._relay(messages))
                while (request := await self._receive()) is not None:
                    await self._places.acquire()
                    tasks.create_task(self._answer(request))
                relay.cancel()
        await self.socket.close(code=WSCloseCode.UNSUPPORTED_DATA)

    async def _receive(self) -> Json | None:
        """None at the end, and for what is no JSON object."""
        message = await self.socket.receive()
        with suppress(ValueError, RecursionError):
            if message.type is WSMsgType.TEXT and isinstance(data := message.json(), dict):
                return data
        return None

    async def _relay(self, messages: asyncio.Queue[str | None]) -> None:
        while message := await messages.get():
            await self._send(message)
        await self.socket.close(code=WSCloseCode.TRY_AGAIN_LATER)

    async def _answer(self, request: Json) -> None:
        action, params = request.get("action"), request.get("params", {})
        try:
            if not isinstance(action, str) or not isinstance(params, dict):
                raise InputError("expected an `action`, and a map of `params`")
            outcome = {"result": await self._act(action, params)}
        except RequestError as error:
            outcome = {"error": error.describe()}
        except RouterdError as error:
            code = "invalid" if isinstance(error, InputError) else "failed"
            outcome = {"error": {"code": code, "message": str(error)}}
        finally:
            self._places.release()
        await self._send(json.dumps({"id": request.get("id"), **outcome}))

    async def _send(self, message: str) -> None:
        with suppress(ConnectionError):
            await self.socket.send_str(message)
