"""An autopilot's end of a MAVLink link, on loopback or a pseudo-terminal, through pymavlink."""

import contextlib
import functools
import lzma
import os
import socket
import struct
import time
import tty

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support.shared import DATA

LOCALHOST = "127.0.0.1"
COPTER, PX4 = "arducopter_4.5.7_outages", "px4_fed_by_us"
_SIGNED = 13  # bytes


@functools.cache
def telemetry(name):
    """(seconds of arrival, frame) for each message of a simulator's telemetry log."""
    data, at, found = lzma.decompress((DATA / f"simulators/{name}.tlog.xz").read_bytes()), 0, []
    while at < len(data):
        arrival, marker, length, flags = struct.unpack_from(">QBBB", data, at)
        end = at + 8 + length + (8 if marker == 0xFE else 12 + _SIGNED * (flags & 1))
        found.append((1e-6 * arrival, data[at + 8 : end]))
        at = end
    return [(arrival - found[0][0], frame) for arrival, frame in found]


def between(entries, start, end):
    return [entry for entry in entries if start <= entry[0] < end]


def packed(message, system=1, component=1):
    return bytes(message.pack(mavlink.MAVLink(None, system, component)))


def heartbeat(*, is_px4=False, is_armed=False, system=1):
    kind = mavlink.MAV_AUTOPILOT_PX4 if is_px4 else mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
    return packed(mavlink.MAVLink_heartbeat_message(2, kind, 128 * is_armed, 0, 4, 3), system)


class Peer:
    """`kind` is how the other end's URL begins, or `serial`."""

    def __init__(self, kind="udpin", folder=None):
        self.kind, self.heard, self._parser = kind, [], mavlink.MAVLink(None)
        self._parser.robust_parsing = True
        self.socket = self._listener = self._address = None
        if kind == "serial":
            self.url = f"{folder}/by-path:0,921600"
        else:
            with socket.socket(
                type=socket.SOCK_STREAM if "tcp" in kind else socket.SOCK_DGRAM
            ) as s:
                s.bind((LOCALHOST, 0))
                self._where = s.getsockname()
            self.url = "{}:{}:{}".format(kind, *self._where)
        self.plug()

    def plug(self):
        if self.kind == "serial":
            master, self._slave = os.openpty()
            tty.setraw(master)
            os.set_blocking(master, False)
            self.socket = open(master, "r+b", buffering=0)  # noqa: SIM115
            os.symlink(os.ttyname(self._slave), self.url.partition(",")[0])
        elif self.kind == "tcp":
            self._listener = socket.create_server(self._where)
            self._listener.setblocking(False)
        elif self.kind != "tcpin":
            self.socket = socket.socket(type=socket.SOCK_DGRAM)
            self.socket.bind(self._where if self.kind == "udpout" else (LOCALHOST, 0))
            self.socket.setblocking(False)
            self._address = self._where if self.kind == "udpin" else None

    def close(self):
        for own in filter(None, (self.socket, self._listener)):
            own.close()
        if self.kind == "serial" and self.socket:
            os.close(self._slave)
            os.unlink(self.url.partition(",")[0])
        self.socket = self._listener = None

    def listen(self):
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self.kind.startswith("tcp") and not self.socket:
                is_server = self.kind == "tcp"
                self.socket = (
                    self._listener.accept()[0]
                    if is_server
                    else socket.create_connection(self._where)
                )
                self.socket.setblocking(False)
            while True:
                if self.kind.startswith("udp"):
                    data, self._address = self.socket.recvfrom(4096)
                elif not (data := os.read(self.socket.fileno(), 4096)):
                    if self._listener:  # the other end will call again
                        self.socket = self.socket.close()
                    return
                self.heard += self._parser.parse_buffer(data) or ()

    def send(self, data):
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self._address:
                self.socket.sendto(data, self._address)
            elif self.socket and not self.kind.startswith("udp"):
                os.write(self.socket.fileno(), data)

    def of(self, name):
        self.listen()
        return [message for message in self.heard if message.get_type() == name]

    def requests(self):
        """Each message that was asked for, with the rate in Hz."""
        asked = self.of("COMMAND_LONG")
        return {mavlink.mavlink_map[int(m.param1)].msgname: round(1e6 / m.param2) for m in asked}

    def play(self, entries, rate=3.0, pause=time.sleep):
        start = time.monotonic()
        for arrival, frame in entries:
            if (wait := start + (arrival - entries[0][0]) / rate - time.monotonic()) > 2e-3:
                self.listen()
                pause(wait)
            self.send(frame)

    def greet(self, until, poll=lambda: time.sleep(0.01), **kind):
        """Send heartbeats until a condition holds."""
        deadline = time.monotonic() + 120.0
        while not until():
            assert time.monotonic() < deadline
            self.listen()
            self.send(heartbeat(**kind))
            poll()
