"""Sends what a worker thread writes: whole if it is short, and otherwise piece by piece at the client's pace."""

import asyncio
import math
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from itertools import chain

from starlette.types import Message, Receive, Scope, Send

from triskel.core.engine.budget import Budget
from triskel.web.problems import explain, status_of
from triskel.web.replies import Headers, Reply

WHOLE_BYTES = 1 << 20
"""Up to this much is held back, so an error in a short answer still gets its own status."""
GZIP_FROM_BYTES = 8 << 10

_GZIP = (b"content-encoding", b"gzip")
_GZIP_LEVEL = 1
_GZIP_WBITS = 31


def whole(headers: Headers, body: bytes, gzip: bool) -> Reply:
    if gzip and len(body) >= GZIP_FROM_BYTES:
        return Reply(200, [*headers, _GZIP], zlib.compress(body, _GZIP_LEVEL, _GZIP_WBITS))
    return Reply(200, headers, body)


class ResponseStream:
    """Sends one reply from a worker thread. It has to be created on the event loop."""

    def __init__(self, send: Send, budget: Budget, gzip: bool = False) -> None:
        self._send = send
        self._budget = budget
        self._gzip = gzip
        self._loop = asyncio.get_running_loop()

    def deliver(self, headers: Headers, pieces: Iterator[bytes], broken_ending: Callable[[str], bytes]) -> Reply:
        """Send the pieces, and return what is left to send as a reply.

        `broken_ending` turns an error's message into bytes that make the format invalid.
        """
        held, size = [], 0
        for piece in pieces:
            held.append(piece)
            size += len(piece)
            if size > WHOLE_BYTES:
                return self._stream(headers, chain(held, pieces), broken_ending)
        return whole(headers, b"".join(held), self._gzip)

    def _stream(self, headers: Headers, pieces: Iterator[bytes], broken_ending: Callable[[str], bytes]) -> Reply:
        """Stream the reply. One piece is on its way while the thread makes the next."""
        packer = zlib.compressobj(_GZIP_LEVEL, wbits=_GZIP_WBITS) if self._gzip else None
        headers = [*headers, _GZIP] if packer else headers
        sending = self._post({"type": "http.response.start", "status": 200, "headers": headers})
        try:
            for piece in pieces:
                self._wait_for(sending)
                body = packer.compress(piece) if packer else piece
                sending = self._post({"type": "http.response.body", "body": body, "more_body": True})
        except Exception as error:
            ending = broken_ending(explain(error))
            if packer:
                ending = packer.compress(ending) + packer.flush(zlib.Z_SYNC_FLUSH)
            return _Ending(status_of(error), sending, ending)
        return _Ending(200, sending, packer.flush() if packer else b"")

    def _post(self, message: Message) -> Future[None]:
        async def send() -> None:
            await self._send(message)

        return asyncio.run_coroutine_threadsafe(send(), self._loop)

    def _wait_for(self, sending: Future[None]) -> None:
        """Wait until a piece is sent. The server drops a client that reads nothing, which ends the wait."""
        self._budget.check()
        self._budget.waiting_since = time.monotonic()
        try:
            while not wait([sending], 0.1).done:
                self._budget.check()
        finally:
            self._budget.waiting_since = math.inf
        sending.result()


class _Ending(Reply):
    """The last bytes of a streamed reply, for which no thread has to wait. After an error there is no final chunk,
    which tells every HTTP client that the reply is not whole."""

    def __init__(self, status: int, sending: Future[None], body: bytes) -> None:
        super().__init__(status, (), body)
        self._sending = sending

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await asyncio.wrap_future(self._sending)
        await send({"type": "http.response.body", "body": self.body, "more_body": self.status_code != 200})
