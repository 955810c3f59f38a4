"""Configuration commands of both u-blox dialects. All of them write to RAM only."""

import re
import struct
from dataclasses import dataclass

from trident_nav.drivers import ubx
from trident_nav.drivers.ubx import Frame

_GENERATIONS = {"00040007": 6, "00070000": 7, "00080000": 8, "00190000": 9, "000A0000": 10}
_MODELS = {"portable": 0, "airborne_1g": 6, "airborne_2g": 7, "airborne_4g": 8}
_KEY_SIZES = {1: 1, 2: 1, 3: 2, 4: 4}  # bytes, by the top digit of a key


def _valset(values: dict[int, int]) -> Frame:
    """One unknown key voids a whole message, so each holds only what belongs together."""
    items = (
        struct.pack("<I", k) + v.to_bytes(_KEY_SIZES[k >> 28], "little") for k, v in values.items()
    )
    return ubx.CFG_VALSET, b"\x00\x01\x00\x00" + b"".join(items)


@dataclass(frozen=True)
class Commands:
    generation: int
    usb: bool

    @classmethod
    def for_receiver(cls, version: bytes, usb: bool) -> "Commands":
        """From MON-VER: by hardware string, or for an unknown one by protocol version."""
        hardware = version[30:40].partition(b"\0")[0].decode("ascii", "replace").upper()
        protocol = re.search(rb"PROTVER[= ](\d+)", version)
        return cls(_GENERATIONS.get(hardware, 9 if protocol and int(protocol[1]) >= 27 else 8), usb)

    def port(self, baud: int) -> Frame:
        """UBX alone out of the port in use; on a UART, at that baud rate."""
        if self.generation >= 9:
            return _valset(
                {0x10780001: 1, 0x10780002: 0}
                if self.usb
                else {0x10740001: 1, 0x10740002: 0, 0x40520001: baud}
            )
        inputs = 0x27 if self.generation == 8 else 0x07  # UBX, NMEA and corrections
        port, mode, speed = (3, 0, 0) if self.usb else (1, 0x08D0, baud)
        return ubx.CFG_PRT, struct.pack("<B3xIIHH4x", port, mode, speed, inputs, 0x01)

    def rate(self, hertz: float) -> Frame:
        period = round(1000.0 / hertz)
        if self.generation >= 9:
            return _valset({0x30210001: period, 0x30210002: 1})
        return ubx.CFG_RATE, struct.pack("<HHH", period, 1, 1)

    def dynamics(self, model: str) -> Frame:
        if self.generation >= 9:
            return _valset({0x20110021: _MODELS[model]})
        return ubx.CFG_NAV5, struct.pack("<HB33x", 0x01, _MODELS[model])

    def messages(self) -> list[list[Frame]]:
        """Sets of commands that would each give fixes, the best first."""
        if self.generation >= 9:
            return [[_valset({0x20910009 if self.usb else 0x20910007: 1})]]
        choices = [[ubx.NAV_PVT], [ubx.NAV_POSLLH, ubx.NAV_VELNED, ubx.NAV_SOL]]
        return [
            [(ubx.CFG_MSG, m + b"\x01") for m in own] for own in choices[self.generation == 6 :]
        ]
