"""Configuration commands of both u-blox dialects. All of them write to RAM only.

The numbers are those of u-blox's interface descriptions.
"""

import enum
import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

from trident_nav.drivers import ubx
from trident_nav.drivers.ubx import Frame

_GENERATIONS = {"00040007": 6, "00070000": 7, "00080000": 8, "00190000": 9, "000A0000": 10}
_MODELS = {"portable": 0, "airborne_1g": 6, "airborne_2g": 7, "airborne_4g": 8}
_KEY_SIZES = {1: 1, 2: 1, 3: 2, 4: 4}  # bytes, by the top digit of a key
_UBX, _NMEA, _RTCM = 0x01, 0x02, 0x24  # protocol bits of CFG-PRT
_8N1 = 0x08D0
_PRT = struct.Struct("<B3xIIHH4x")  # port, mode, baud rate, protocols in and out
_PRT_BAUD_AND_PROTOCOLS = slice(8, 16)
_VALSET_TO_RAM = b"\x00\x01\x00\x00"  # version, layers, and two reserved bytes
_RATE_MEAS, _RATE_NAV, _NAVSPG_DYNMODEL = 0x30210001, 0x30210002, 0x20110021  # keys
_ITFM_ENABLE = 0x1041000D  # the key of the monitor of jamming
_GPS_TIME, _ONLY_DYNAMICS = 1, 0x01  # CFG-RATE's time reference, and CFG-NAV5's mask
_HARDWARE = slice(30, 40)  # in MON-VER
_FIRST_VALSET_PROTOCOL = 27


class Port(enum.IntEnum):
    """The receiver's ports that can be at the other end of a serial device, by CFG-PRT's number."""

    UART1 = 1
    UART2 = 2
    USB = 3


class _Keys(NamedTuple):
    ubx_out: int
    nmea_out: int
    nav_pvt: int
    baud: int | None
    nav_relposned: int
    nav_status: int
    mon_rf: int


_KEYS = {
    Port.UART1: _Keys(
        0x10740001, 0x10740002, 0x20910007, 0x40520001, 0x2091008E, 0x2091001B, 0x2091035A
    ),
    Port.UART2: _Keys(
        0x10760001, 0x10760002, 0x20910008, 0x40530001, 0x2091008F, 0x2091001C, 0x2091035B
    ),
    Port.USB: _Keys(0x10780001, 0x10780002, 0x20910009, None, 0x20910090, 0x2091001D, 0x2091035C),
}


def _valset(values: dict[int, int]) -> Frame:
    """One unknown key voids a whole message, so each holds only what belongs together."""
    items = (
        struct.pack("<I", k) + v.to_bytes(_KEY_SIZES[k >> 28], "little") for k, v in values.items()
    )
    return ubx.CFG_VALSET, _VALSET_TO_RAM + b"".join(items)


def generation_of(version: bytes) -> int:
    """From MON-VER: by hardware string, or for an unknown one by protocol version."""
    hardware = version[_HARDWARE].partition(b"\0")[0].decode("ascii", "replace").upper()
    protocol = re.search(rb"PROTVER[= ](\d+)", version)
    return _GENERATIONS.get(
        hardware, 9 if protocol and int(protocol[1]) >= _FIRST_VALSET_PROTOCOL else 8
    )


def allow_ubx(port: Port) -> Frame:
    """Generation 9 on. It permits UBX output, and changes nothing else."""
    return _valset({_KEYS[port].ubx_out: 1})


def factory_protocols(port: Port, baud: int) -> Frame:
    """Up to generation 8, where one protocol cannot be set without the rest of its port."""
    mode, speed = (0, 0) if port is Port.USB else (_8N1, baud)
    return ubx.CFG_PRT, _PRT.pack(port, mode, speed, _UBX | _NMEA | _RTCM, _UBX | _NMEA)


@dataclass(frozen=True)
class Commands:
    generation: int
    port: Port | None  # the one that we are on; None if the receiver would not say
    settings: bytes = b""  # of that port, as CFG-PRT gave them

    def ubx_only(self, baud: int) -> Frame | None:
        """UBX alone out of our port; on a UART, at that baud rate. None for an unknown port."""
        if self.port is None:
            return None
        keys = _KEYS[self.port]
        if self.generation >= 9:
            speed = {keys.baud: baud} if keys.baud else {}
            return _valset({keys.ubx_out: 1, keys.nmea_out: 0} | speed)
        # What the port takes in, such as corrections, stays as it is.
        _, _, old_baud, inputs, _ = _PRT.unpack(self.settings)
        payload = bytearray(self.settings)
        payload[_PRT_BAUD_AND_PROTOCOLS] = struct.pack(
            "<IHH", baud if keys.baud else old_baud, inputs, _UBX
        )
        return ubx.CFG_PRT, bytes(payload)

    def rate(self, hertz: float) -> Frame:
        period = round(1000.0 / hertz)
        if self.generation >= 9:
            return _valset({_RATE_MEAS: period, _RATE_NAV: 1})
        return ubx.CFG_RATE, struct.pack("<HHH", period, 1, _GPS_TIME)

    def dynamics(self, model: str) -> Frame:
        if self.generation >= 9:
            return _valset({_NAVSPG_DYNMODEL: _MODELS[model]})
        return ubx.CFG_NAV5, struct.pack("<HB33x", _ONLY_DYNAMICS, _MODELS[model])

    def heading(self) -> Frame | None:
        """None before generation 9, and for an unknown port."""
        return (
            _valset({_KEYS[self.port].nav_relposned: 1})
            if self.generation >= 9 and self.port
            else None
        )

    def interference(self) -> list[Frame]:
        """For the flags of spoofing and jamming, which begin with generation 8."""
        if self.generation >= 9 and self.port:
            keys = _KEYS[self.port]
            return [_valset({key: 1}) for key in (keys.nav_status, keys.mon_rf, _ITFM_ENABLE)]
        wanted = (ubx.NAV_STATUS, ubx.MON_HW) if self.generation >= 8 else ()
        return [(ubx.CFG_MSG, message + b"\x01") for message in wanted]

    def messages(self) -> list[list[Frame]]:
        """Sets of commands that would each give fixes, the best first."""
        if self.generation >= 9 and self.port:
            return [[_valset({_KEYS[self.port].nav_pvt: 1})]]
        # CFG-MSG acts on the port that it comes in by, whichever that is.
        choices = [[ubx.NAV_PVT], [ubx.NAV_POSLLH, ubx.NAV_VELNED, ubx.NAV_SOL]]
        if self.generation == 6:  # it has no NAV-PVT
            choices.remove([ubx.NAV_PVT])
        return [[(ubx.CFG_MSG, m + b"\x01") for m in own] for own in choices]
