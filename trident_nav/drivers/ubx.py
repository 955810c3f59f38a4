"""UBX frames: building them, and finding them in a stream of anything."""

import itertools
import struct

NAV_POSLLH, NAV_SOL, NAV_PVT, NAV_VELNED = b"\x01\x02", b"\x01\x06", b"\x01\x07", b"\x01\x12"
NAV_RELPOSNED, NAV_STATUS, MON_HW, MON_RF = b"\x01\x3c", b"\x01\x03", b"\x0a\x09", b"\x0a\x38"
ACK_NAK, ACK_ACK, MON_VER, MON_COMMS = b"\x05\x00", b"\x05\x01", b"\x0a\x04", b"\x0a\x36"
CFG_PRT, CFG_MSG, CFG_RATE, CFG_NAV5, CFG_VALSET = (
    bytes([6, i]) for i in (0x00, 0x01, 0x08, 0x24, 0x8A)
)

Frame = tuple[bytes, bytes]  # class and id, payload
_SYNC = b"\xb5\x62"
# Where a frame has its class and id, its length and its payload. A checksum of two bytes ends it.
_MESSAGE, _LENGTH, _PAYLOAD, _CHECKSUM_SIZE = 2, 4, 6, 2
# Only these messages, at only these lengths, are framed. So a false header can hold back a few
# hundred bytes at most, and all other traffic is skipped like junk.
_LENGTHS = {
    NAV_POSLLH: (28,), NAV_SOL: (52,), NAV_PVT: (84, 92), NAV_VELNED: (36,),
    ACK_NAK: (2,), ACK_ACK: (2,), MON_VER: range(40, 521, 30),
    CFG_PRT: (20,), MON_COMMS: range(8, 329, 40), NAV_RELPOSNED: (64,),
    NAV_STATUS: (16,), MON_HW: (60, 68), MON_RF: (28, 52, 76),
}  # fmt: skip


def _checksum(body: bytes | bytearray) -> bytes:
    return bytes([sum(body) & 0xFF, sum(itertools.accumulate(body)) & 0xFF])


def frame(message: bytes, payload: bytes = b"") -> bytes:
    body = message + struct.pack("<H", len(payload)) + payload
    return _SYNC + body + _checksum(body)


class Framer:
    def __init__(self) -> None:
        self.pending = bytearray()
        self.bad_checksums = 0

    def feed(self, data: bytes) -> list[Frame]:
        buffer, frames = self.pending + data, []
        keep = len(buffer) - buffer.endswith(_SYNC[:1])
        start = buffer.find(_SYNC)
        while start >= 0:
            message, after = bytes(buffer[start + _MESSAGE : start + _LENGTH]), start + 1
            length = int.from_bytes(buffer[start + _LENGTH : start + _PAYLOAD], "little")
            checksum_at, known = start + _PAYLOAD + length, length in _LENGTHS.get(message, ())
            end = checksum_at + _CHECKSUM_SIZE
            if start + _PAYLOAD > len(buffer) or (known and end > len(buffer)):
                # The rest may still come. Search on, as a whole frame within it proves it false.
                keep = min(keep, start)
            elif (
                known
                and _checksum(buffer[start + _MESSAGE : checksum_at]) == buffer[checksum_at:end]
            ):
                frames.append((message, bytes(buffer[start + _PAYLOAD : checksum_at])))
                keep, after = max(end, len(buffer) - buffer.endswith(_SYNC[:1])), end
            elif known and end > len(self.pending):
                self.bad_checksums += 1
            start = buffer.find(_SYNC, after)
        self.pending = buffer[keep:]
        return frames
