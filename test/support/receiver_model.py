"""A u-blox receiver behind a real pseudo-terminal. pyubx2 makes and reads all of its frames."""

import contextlib
import os
import termios
import tty
from pathlib import Path

from pyubx2 import GET, SET, UBXMessage, UBXReader

from trident_nav import geodesy

HARDWARE = {6: "00040007", 7: "00070000", 8: "00080000", 9: "00190000", 10: "000A0000"}
NAMES = {0x02: "POSLLH", 0x06: "SOL", 0x07: "PVT", 0x12: "VELNED"}
NMEA = b"$GPGGA,092750.000,5321.6802,N,00630.3372,W,1,8,1.03,61.7,M,55.2,M,,*76\r\n"


def parked(t):
    return (47.4, 8.5, 450.0), (1.0, -2.0, 0.5)


def nav(name, tow, place=(47.4, 8.5, 450.0), vel=(1.0, -2.0, 0.5), *, short=False, **more):
    fields = {
        "iTOW": tow,
        "lat": place[0],
        "lon": place[1],
        "height": round(place[2] * 1e3),
        "hMSL": 1,
    }
    fields |= {
        "hAcc": 1000,
        "vAcc": 2000,
        "fixType": 3,
        "gpsFix": 3,
        "gnssFixOk": 1,
        "gpsfixOK": 1,
        "numSV": 11,
    }
    unit = 1000 if name == "PVT" else 100
    fields |= {
        "velE": round(vel[0] * unit),
        "velN": round(vel[1] * unit),
        "velD": round(-vel[2] * unit),
        "sAcc": unit // 10,
    }
    if name == "SOL":
        fields |= zip(
            ("ecefX", "ecefY", "ecefZ"),
            (round(100 * x) for x in geodesy.to_ecef([place])[0]),
            strict=True,
        )
    message = UBXMessage("NAV", f"NAV-{name}", GET, **fields | more)
    return (
        UBXMessage("NAV", "NAV-PVT", GET, payload=message.payload[:84]) if short else message
    ).serialize()


class Terminal:
    """A pseudo-terminal that appears, and disappears, under a fixed name."""

    def __init__(self, path):
        self.path = Path(path)
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.path.symlink_to(os.ttyname(self.slave))

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self.master)
            os.close(self.slave)

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self.master, 4096)
        return b""

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self.master, data)


class Receiver(Terminal):
    """Starts as from the factory: NMEA at 1 Hz. At a wrong baud rate it is heard as noise."""

    def __init__(
        self,
        path,
        now,
        generation=7,
        baud=9600,
        motion=parked,
        refuses=(),
        tow=100_000.0,
        latency=0.0,
    ):
        self.now, self.generation, self.first_baud, self.motion = now, generation, baud, motion
        self.refuses, self.tow, self.latency, self.start = refuses, tow, latency, now()
        self.commands, self.deaf = [], False
        super().__init__(path)

    def plug(self):
        super().plug()
        self.power_on()

    def power_on(self):
        self.baud, self.period, self.model, self.nmea, self.enabled = (
            self.first_baud,
            1.0,
            0,
            True,
            set(),
        )
        self.epoch, self.heard = float(int(self.now() - self.start)), b""

    def _in_tune(self):
        return termios.tcgetattr(self.slave)[4] == getattr(termios, f"B{self.baud}")

    def _send(self, data):
        self.write(data if self._in_tune() else bytes(b & 0x98 for b in data))

    def step(self):
        data = self.read()
        self.heard += data if self._in_tune() and not self.deaf else b""
        while len(self.heard) >= (size := 8 + int.from_bytes(self.heard[4:6], "little")):
            frame, self.heard = self.heard[:size], self.heard[size:]
            self._obey(frame)
        while self.start + self.epoch + self.period + self.latency <= self.now():
            self.epoch += self.period
            tow, state = (
                round((self.tow + self.epoch) * 1e3) % 604_800_000,
                self.motion(self.start + self.epoch),
            )
            frames = [
                nav(NAMES[i], tow, *state, short=self.generation == 7 and i == 7)
                for i in sorted(self.enabled)
            ]
            self._send(NMEA * self.nmea + b"".join(frames))

    def _obey(self, frame):
        if frame[2:4] == b"\x0a\x04":
            fields = {
                "swVersion": bytes(30),
                "hwVersion": HARDWARE[self.generation].encode().ljust(10, b"\0"),
            }
            return self._send(UBXMessage("MON", "MON-VER", GET, **fields).serialize())
        command = UBXReader.parse(frame, msgmode=SET)
        self.commands.append(command)
        known = (command.identity == "CFG-VALSET") == (self.generation >= 9)
        refused = any(word in str(command) for word in self.refuses)
        accepted = known and not refused and self._apply(command)
        answer = UBXMessage(
            "ACK", "ACK-ACK" if accepted else "ACK-NAK", GET, clsID=frame[2], msgID=frame[3]
        )
        return self._send(answer.serialize())

    def _apply(self, c):
        if c.identity == "CFG-VALSET":
            self.baud = getattr(c, "CFG_UART1_BAUDRATE", self.baud)
            self.nmea = getattr(c, "CFG_UART1OUTPROT_NMEA", self.nmea)
            self.period = getattr(c, "CFG_RATE_MEAS", 1e3 * self.period) / 1e3
            self.model = getattr(c, "CFG_NAVSPG_DYNMODEL", self.model)
            self.enabled |= {7} if getattr(c, "CFG_MSGOUT_UBX_NAV_PVT_UART1", 0) else set()
            return (c.ram, c.bbr, c.flash) == (1, 0, 0)
        if c.identity == "CFG-PRT" and (c.portID, c.charLen, c.parity, c.inUBX, c.outUBX) == (
            1,
            3,
            4,
            1,
            1,
        ):
            self.baud, self.nmea = c.baudRate, c.outNMEA
        elif c.identity == "CFG-RATE":
            self.period = c.measRate / 1e3
        elif c.identity == "CFG-NAV5" and c.dyn:
            self.model = c.dynModel
        elif c.identity == "CFG-MSG" and (self.generation, c.msgID) != (6, 7):
            self.enabled.add(c.msgID)
        else:
            return False
        return True
