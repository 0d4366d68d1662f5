"""Cuts a stream of msgpack into its top-level values, without building any of them.

An unpacker makes room for an array as soon as it reads its length, so a few bytes that promise
many arrays cost gigabytes. A value that has arrived whole promises nothing that it does not hold.
"""

import msgpack

from routerd.model.errors import PeerError

UNPACK_ERRORS = (ValueError, TypeError, OverflowError, msgpack.UnpackException)

_STEP_BYTES = 2**14


class Framer:
    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._buffer = bytearray()
        self._start_afresh()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> bytearray | None:
        """The bytes of the next value, once they are all here."""
        while self._buffer:
            if not self._scanned:
                self._scan_more()
            try:
                self._scanner.skip()
            except msgpack.OutOfData:
                self._check_size(self._scanned)
                if not self._scan_more():
                    return None
            except msgpack.StackError:
                raise PeerError("a frame that is nested too deeply") from None
            except UNPACK_ERRORS:
                raise PeerError("bytes that are not MessagePack") from None
            else:
                return self._cut(self._scanner.tell() - self._taken)
        return None

    def _scan_more(self) -> bool:
        step = self._buffer[self._scanned : self._scanned + _STEP_BYTES]
        self._scanner.feed(step)
        self._scanned += len(step)
        return bool(step)

    def _cut(self, size: int) -> bytearray:
        self._check_size(size)
        frame = self._buffer[:size]
        del self._buffer[:size]
        self._taken += size
        self._scanned -= size
        if size > 4 * _STEP_BYTES:
            self._start_afresh()  # A scanner never gives back the room that it once needed.
        return frame

    def _check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise PeerError(f"a frame that is larger than {self.max_bytes} bytes")

    def _start_afresh(self) -> None:
        self._scanner = msgpack.Unpacker(read_size=1024, max_buffer_size=2**31 - 1)
        self._taken = self._scanned = 0
