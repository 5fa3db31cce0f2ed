"""The gRPC stream as a stream of bytes. Its one message has one field, so no generated code is needed."""

import io
import queue
import threading
from typing import Any, Iterable, Iterator, Optional

_CHUNK_BYTES = 1 << 20
_DATA_TAG = 0x0A  # field 1, preceded by its length


def encode(data: bytes) -> bytes:
    prefix, size = bytearray([_DATA_TAG]), len(data)
    while size >= 0x80:
        prefix.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes(prefix) + bytes([size]) + data


def decode(message: bytes) -> memoryview:
    last = 1  # byte of the length
    while last < len(message) and message[last] & 0x80:
        last += 1
    return memoryview(message)[last + 1:]


class Chunks(io.RawIOBase):
    """Joins gRPC's threads to the main one, where the model runs."""

    def __init__(self) -> None:
        self._received: queue.SimpleQueue[Optional[bytes]] = queue.SimpleQueue()
        self._to_send: queue.SimpleQueue[Optional[bytes]] = queue.SimpleQueue()
        self._unread = memoryview(b"")

    def exchange(self, requests: Iterable[bytes], context: object) -> Iterator[bytes]:
        threading.Thread(target=self._receive, args=(requests,), daemon=True).start()
        return (message for message in iter(self._to_send.get, None) if message)

    def _receive(self, requests: Iterable[bytes]) -> None:
        try:
            for message in requests:
                self._received.put(message)
        except Exception:  # gRPC raises when the host goes, which is the end of the stream like any other
            pass
        self.hang_up()

    def hang_up(self) -> None:
        self._received.put(None)
        self._to_send.put(None)

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._unread:
            message = self._received.get()
            if message is None:
                self._received.put(None)
                return 0
            self._unread = decode(message)
        size = min(len(buffer), len(self._unread))
        buffer[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer[:_CHUNK_BYTES])
        self._to_send.put(encode(data))
        return len(data)
