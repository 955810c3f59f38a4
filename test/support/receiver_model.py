"""A u-blox receiver behind a real pseudo-terminal. pyubx2 makes and reads all of its frames."""

import contextlib
import copy
import os
import random
import termios
import tty
from dataclasses import dataclass, field
from pathlib import Path

from pyrtcm import crc2bytes
from pyubx2 import GET, SET, UBX_MSGIDS, UBXMessage, UBXReader

from trident_nav import earth

HARDWARE = {6: "00040007", 7: "00070000", 8: "00080000", 9: "00190000", 10: "000A0000"}
NAMES = {0x02: "POSLLH", 0x06: "SOL", 0x07: "PVT", 0x12: "VELNED"}
PORT_IDS = {"UART1": 1, "UART2": 2, "USB": 3}
INPUTS = {"inUBX": 0, "inNMEA": 1, "inRTCM": 2, "inRTCM3": 5}
NMEA = b"$GPGGA,092750.000,5321.6802,N,00630.3372,W,1,8,1.03,61.7,M,55.2,M,,*76\r\n"

STATUS, MON_HW, MON_RF = 0x03, 0x09, 0x38  # message ids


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
            (round(100 * x) for x in earth.places_to_ecef([place])[0]),
            strict=True,
        )
    message = UBXMessage("NAV", f"NAV-{name}", GET, **fields | more)
    return (
        UBXMessage("NAV", "NAV-PVT", GET, payload=message.payload[:84]) if short else message
    ).serialize()


def rtcm_frames(count, seed=0):
    """With random payloads, and pyrtcm's checksums."""
    rng = random.Random(seed)
    payloads = (rng.randbytes(rng.randrange(2, 1024)) for _ in range(count))
    heads = (b"\xd3" + len(own).to_bytes(2, "big") + own for own in payloads)
    return [own + crc2bytes(own) for own in heads]


def _frame_size(data):
    """Of RTCM 3, or else of UBX."""
    if data.startswith(b"\xd3"):
        return 6 + int.from_bytes(data[1:3], "big")
    return 8 + int.from_bytes(data[4:6], "little")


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


@dataclass
class Port:
    baud: int | None
    ubx: bool = True  # output protocols
    nmea: bool = True
    inputs: int = 0x07
    enabled: set = field(default_factory=set)  # ids of NAV messages


class Receiver(Terminal):
    """Starts as from the factory: NMEA at 1 Hz. At a wrong baud rate a UART is heard as noise.

    We are wired to `port`, and `saved` changes its state at power-on. `tells` has the messages by
    which the firmware says which port is in use.
    """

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
        port="UART1",
        saved=None,
        tells=("CFG-PRT", "MON-COMMS"),
    ):
        self.now, self.generation, self.motion = now, generation, motion
        self.refuses, self.tow, self.latency, self.start = refuses, tow, latency, now()
        self.commands, self.deaf, self.port_name, self.tells = [], False, port, tells
        self.spoofing = self.jamming = 1
        self.saved = {"UART1": Port(9600)}
        if generation != 10:
            self.saved["USB"] = Port(None)
        if generation == 9:
            self.saved["UART2"] = Port(38400, ubx=False, nmea=False)
        vars(self.saved[port]).update({"baud": None if port == "USB" else baud} | (saved or {}))
        super().__init__(path)

    def plug(self):
        super().plug()
        self.power_on()

    def power_on(self):
        self.corrections = []
        self.ports, self.period, self.model = copy.deepcopy(self.saved), 1.0, 0
        self.port = self.ports[self.port_name]
        self.epoch, self.heard = float(int(self.now() - self.start)), b""

    def changed_ports(self):
        return {name for name, port in self.ports.items() if port != self.saved[name]}

    def _in_tune(self):
        baud = self.port.baud
        return baud is None or termios.tcgetattr(self.slave)[4] == getattr(termios, f"B{baud}")

    def _send(self, ubx, nmea=b""):
        data = nmea * self.port.nmea + ubx * self.port.ubx
        self.write(data if self._in_tune() else bytes(b & 0x98 for b in data))

    def _answer(self, name, **fields):
        self._send(UBXMessage(name[:3], name, GET, **fields).serialize())

    def _report(self, number, tow, state):
        if number == STATUS:
            return nav("STATUS", tow, spoofDetState=self.spoofing)
        if number == MON_HW:
            return UBXMessage("MON", "MON-HW", GET, jammingState=self.jamming).serialize()
        if number == MON_RF:
            return UBXMessage(
                "MON", "MON-RF", GET, nBlocks=2, jammingState_02=self.jamming
            ).serialize()
        return nav(NAMES[number], tow, *state, short=self.generation == 7 and number == 7)

    def step(self):
        data = self.read()
        self.heard += data if self._in_tune() and not self.deaf else b""
        while len(self.heard) >= (size := _frame_size(self.heard)):
            frame, self.heard = self.heard[:size], self.heard[size:]
            if frame.startswith(b"\xd3"):
                self.corrections.append(frame)
            else:
                (self._obey if size > 8 else self._tell)(frame)
        while self.start + self.epoch + self.period + self.latency <= self.now():
            self.epoch += self.period
            tow, state = (
                round((self.tow + self.epoch) * 1e3) % 604_800_000,
                self.motion(self.start + self.epoch),
            )
            frames = [self._report(i, tow, state) for i in sorted(self.port.enabled)]
            self._send(b"".join(frames), NMEA)

    def _acknowledge(self, frame, accepted):
        self._answer("ACK-ACK" if accepted else "ACK-NAK", clsID=frame[2], msgID=frame[3])

    def _tell(self, poll):
        name, port, number = UBX_MSGIDS[poll[2:4]], self.port, PORT_IDS[self.port_name]
        if name == "MON-VER":
            hardware = HARDWARE[self.generation].encode().ljust(10, b"\0")
            self._answer(name, swVersion=bytes(30), hwVersion=hardware)
        elif name == "MON-COMMS" and self.generation >= 9:
            self._answer(name, nPorts=4, outputPort=(number + 1) * (name in self.tells))
        elif name == "CFG-PRT":
            if known := name in self.tells and self.generation != 10:
                uart = {"charLen": 3, "parity": 4, "baudRate": port.baud} if port.baud else {}
                inputs = {bit: port.inputs >> shift & 1 for bit, shift in INPUTS.items()}
                outputs = {"outUBX": int(port.ubx), "outNMEA": int(port.nmea)}
                self._answer(name, portID=number, **uart, **inputs, **outputs)
            self._acknowledge(poll, known)

    def _obey(self, frame):
        command = UBXReader.parse(frame, msgmode=SET)
        self.commands.append(command)
        # Generation 9 speaks both dialects.
        known = self.generation >= 9 if command.identity == "CFG-VALSET" else self.generation <= 9
        refused = any(word in str(command) for word in self.refuses)
        self._acknowledge(frame, known and not refused and self._apply(command))

    def _set_values(self, c):
        keys = {key: value for key, value in vars(c).items() if key.startswith("CFG_")}
        absent = set(PORT_IDS) - set(self.ports)
        if any(name in key for key in keys for name in absent):  # one unknown key voids them all
            return False
        for name, port in self.ports.items():
            port.baud = keys.get(f"CFG_{name}_BAUDRATE", port.baud)
            port.ubx = bool(keys.get(f"CFG_{name}OUTPROT_UBX", port.ubx))
            port.nmea = bool(keys.get(f"CFG_{name}OUTPROT_NMEA", port.nmea))
            for number, message in ((7, "NAV_PVT"), (STATUS, "NAV_STATUS"), (MON_RF, "MON_RF")):
                port.enabled |= {number} if keys.get(f"CFG_MSGOUT_UBX_{message}_{name}") else set()
        self.period = keys.get("CFG_RATE_MEAS", 1e3 * self.period) / 1e3
        self.model = keys.get("CFG_NAVSPG_DYNMODEL", self.model)
        return (c.ram, c.bbr, c.flash) == (1, 0, 0)

    def _set_port(self, c):
        port = next((p for name, p in self.ports.items() if PORT_IDS[name] == c.portID), None)
        if port is None or (port.baud and (c.charLen, c.parity) != (3, 4)) or not c.inUBX:
            return False
        port.baud, port.ubx, port.nmea = port.baud and c.baudRate, bool(c.outUBX), bool(c.outNMEA)
        port.inputs = sum(getattr(c, bit) << shift for bit, shift in INPUTS.items())
        return True

    def _apply(self, c):
        if c.identity == "CFG-VALSET":
            return self._set_values(c)
        if c.identity == "CFG-PRT":
            return self._set_port(c)
        if c.identity == "CFG-RATE":
            self.period = c.measRate / 1e3
        elif c.identity == "CFG-NAV5" and c.dyn:
            self.model = c.dynModel
        elif c.identity == "CFG-MSG" and (self.generation, c.msgID) != (6, 7):
            self.port.enabled.add(c.msgID)
        else:
            return False
        return True
