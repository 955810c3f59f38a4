"""The serial port or socket that a URL names. It never blocks, and opens itself again."""

import contextlib
import os
import re
import select
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

from pymavlink import mavutil

from trident_nav._schema import ConfigError
from trident_nav.mavlink import frames

_SPELLINGS = "/dev/ttyAMA0,921600, udpin:127.0.0.1:14540, udpout:HOST:PORT or tcp:HOST:PORT"
_NETWORK = re.compile(r"(?:(udp|udpin|udpout|udpbcast|tcp|tcpin):)?([\w.-]*):(\d{1,5})", re.A)
# MAVROS puts a colon before the baud rate, which is refused here and not taken for part of a name.
_SERIAL = re.compile(r"(/[^,]*?)(?<!:\d{5})(?<!:\d{6})(?: *, *([1-9]\d{3,6}))?", re.A)
_USUAL_BAUD, _LAST_PORT = 115200, 65535
_RETRY = 0.5  # s between two attempts to open it
_CHUNK, _MOST_CHUNKS = 65536, 2000  # in one poll, so that a flood cannot hold the node for ever
_LONGEST_UNACKNOWLEDGED = 500  # ms, after which TCP is to give up, and not deliver old poses


class Port:
    def __init__(self, url: str) -> None:
        """Raises ConfigError."""
        self.url, self.device = url, ""
        if serial := _SERIAL.fullmatch(url):
            self.device, self._baud = serial[1], int(serial[2] or _USUAL_BAUD)
        elif (network := _NETWORK.fullmatch(url)) and 0 < int(network[3]) <= _LAST_PORT:
            scheme, host, number = network.groups("udp")
            self._address = scheme, host, int(number)
        else:
            given = f", not {url!r}" if url else ". It has no default"
            raise ConfigError(f"autopilot.url must be like {_SPELLINGS}{given}")
        self.error: Exception | None = None  # by which it last failed to open, or was closed
        self._connection: Any = None
        self._opener, self._tried = threading.Thread(), -_RETRY
        self._sender = self._peer = None  # over UDP: of the latest data, and of the autopilot

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    def _connect(self) -> Any:
        if self.device:
            return mavutil.mavserial(self.device, self._baud)
        scheme, name, number = self._address
        host = socket.gethostbyname(name)  # here, as pymavlink would do it while it writes
        if scheme in ("udp", "udpin"):  # it would share the port, and take another program's data
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
                trial.bind((host, number))
        connection = mavutil.mavlink_connection(f"{scheme}:{host}:{number}", retries=1)
        if isinstance(connection, mavutil.mavtcp | mavutil.mavtcpin):
            own = connection.port or connection.listen
            own.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _LONGEST_UNACKNOWLEDGED)
        return connection

    def _open(self) -> None:
        try:
            self._connection, self.error = self._connect(), None
        except Exception as error:  # termios and pyserial have errors of their own
            self.error = error

    def close(self, error: Exception | None = None) -> None:
        """The next `read` opens it again."""
        connection, self._connection, self._peer = self._connection, None, None
        if connection:
            self.error = error
            with contextlib.suppress(OSError):
                connection.close()

    def keep_sender(self) -> None:
        """Write to the sender of the latest data alone: a feed names no vehicle, so all take it."""
        self._peer = self._sender

    def read(self) -> Iterator[tuple[bytes, bool]]:
        """What has come, in pieces, each with whether it follows on from the last."""
        if (connection := self._connection) is None:
            if time.monotonic() - self._tried > _RETRY and not self._opener.is_alive():
                # Looking a host up, and connecting to it, can take long.
                self._opener = threading.Thread(target=self._open, daemon=True)
                self._tried = time.monotonic()
                self._opener.start()
            return
        try:
            for _ in range(_MOST_CHUNKS):
                if isinstance(connection, mavutil.mavudp):
                    last, (data, self._sender) = self._sender, connection.port.recvfrom(_CHUNK)
                    yield data, self._sender == last
                elif not select.select([connection.fd], [], [], 0.0)[0]:
                    return
                elif connection.port is None:  # this accepts a caller
                    yield connection.recv(_CHUNK) or b"", False
                elif data := os.read(connection.fd, _CHUNK):
                    yield data, True
                else:
                    raise ConnectionResetError("the other end has closed it")
        except BlockingIOError:
            return
        except OSError as error:
            self.close(error)

    def write(self, data: bytes) -> bool:
        """False if it has not gone. It is never queued behind more than one message."""
        if (connection := self._connection) is None or connection.port is None:
            return False
        try:
            if self._peer:
                connection.port.sendto(data, self._peer)
            elif isinstance(connection, mavutil.mavudp):
                connection.write(data)
            elif self.device and connection.port.out_waiting > frames.LONGEST:
                return False
            else:
                return os.write(connection.fd, data) == len(data)
        except OSError:  # if the port has failed for good, reading will show it
            return False
        return True
