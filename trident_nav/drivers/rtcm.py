"""RTCM 3 corrections on their way to a receiver: framed, checked, and paced to its line.

A frame is 0xD3, six zero bits, ten bits of length, the payload and a CRC-24Q (RTCM 10403).
"""

import math
import re
from collections import Counter, deque

_START = re.compile(rb"\xd3(?:[\x00-\x03]|\Z)")
_HEAD, _CRC_SIZE = 3, 3  # bytes
_POLYNOMIAL, _CRC_BITS, _BYTE = 0x1864CFB, 24, 8
_LINE_BITS = 10  # for each byte on a serial line
# These are by judgement.
_STALE = 2.0  # s in the queue, by when a base has sent the next epoch
_MOST_WAITING = 200  # frames
_AHEAD = 0.02  # s of the line's time that may be written early, which is two polls


def _remainder(byte: int) -> int:
    crc = byte << (_CRC_BITS - _BYTE)
    for _ in range(_BYTE):
        crc = (crc << 1) ^ (_POLYNOMIAL if crc >> (_CRC_BITS - 1) else 0)
    return crc


_TABLE = [_remainder(byte) for byte in range(1 << _BYTE)]


def _is_sound(frame: bytes) -> bool:
    crc = 0
    for byte in frame:
        crc = _TABLE[crc >> (_CRC_BITS - _BYTE) ^ byte] ^ (crc << _BYTE) % (1 << _CRC_BITS)
    return crc == 0


class Corrections:
    """Clients publish whole frames, several at once, or any piece of the stream."""

    def __init__(self) -> None:
        self.counts = Counter(dict.fromkeys(("bytes", "forwarded", "bad_checksums", "dropped"), 0))
        self.sound_t = self.forwarded_t = -math.inf  # when the last frame of each kind came
        self._pending, self._free_t = b"", -math.inf
        self._waiting: deque[tuple[float, bytes]] = deque()

    def take(self, data: bytes, now: float) -> None:
        buffer, after = self._pending + data, 0
        keep = len(buffer)
        while found := _START.search(buffer, after):
            start, after = found.start(), found.start() + 1
            end = start + _HEAD + int.from_bytes(buffer[after : start + _HEAD], "big") + _CRC_SIZE
            if end > len(buffer):
                # The rest may still come. Search on, as a whole frame within it proves it false.
                keep = min(keep, start)
            elif _is_sound(buffer[start:end]):
                self._waiting.append((now, buffer[start:end]))
                self.sound_t, keep, after = now, len(buffer), end
            elif end > len(self._pending):
                self.counts["bad_checksums"] += 1
        self._pending = buffer[keep:]
        self.counts["bytes"] += len(data)
        self._drop_stale(now)

    def _drop_stale(self, now: float) -> None:
        while self._waiting and (
            len(self._waiting) > _MOST_WAITING or now - self._waiting[0][0] > _STALE
        ):
            self._waiting.popleft()
            self.counts["dropped"] += 1

    def due(self, baud: int, now: float) -> bytes:
        """Whole frames, and no more than the line can take, so that writing them never blocks."""
        self._drop_stale(now)
        frames = b""
        while self._waiting and self._free_t < now + _AHEAD:
            self.forwarded_t, frame = self._waiting.popleft()
            self._free_t = max(self._free_t, now) + _LINE_BITS * len(frame) / baud
            frames += frame
            self.counts["forwarded"] += 1
        return frames
