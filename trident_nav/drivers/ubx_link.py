"""A conversation in UBX over a serial device, which never blocks."""

import contextlib
import math
import re
import termios
from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

from trident_nav import _install
from trident_nav.drivers import ubx
from trident_nav.drivers.device import DeviceError
from trident_nav.drivers.ubx import Frame

T = TypeVar("T")
Steps = Generator[None, None, T]  # a procedure that yields whenever it must wait
BAUDS = (9600, 38400, 115200, 57600, 230400, 460800, 19200, 921600)  # the likeliest first
ANSWER = 1.2  # s; a receiver answers within a second, and sends something every second
_NMEA = re.compile(rb"\$G[A-Z]{4},")
_NMEA_OVERLAP = 6  # bytes of that pattern that one read may end with
_ACKS = (ubx.ACK_ACK, ubx.ACK_NAK)
_MOST_READ, _WRITE_PATIENCE = 1 << 14, 0.5  # bytes and s; by judgement


class Link:
    """Call `receive` between the steps of a procedure. Raises OSError or DeviceError."""

    def __init__(self, path: str, baud: int, now: Callable[[], float]) -> None:
        self._path, self.now, self.framer = path, now, ubx.Framer()
        self.nmea_t = self.ubx_t = -math.inf  # when each protocol was last heard
        self._answers: dict[bytes, bytes] = {}
        self._tail = b""
        try:
            import serial
        except ImportError as error:
            raise DeviceError(_install.explain_import("serial", error)) from None
        with self._setting_up():
            self._device = serial.Serial(
                path, baud, timeout=0, write_timeout=_WRITE_PATIENCE, exclusive=True
            )

    @contextlib.contextmanager
    def _setting_up(self) -> Iterator[None]:
        try:
            yield
        except (termios.error, ValueError) as error:  # pyserial lets these through
            raise DeviceError(f"{self._path} cannot be set up ({error}). Check its cable") from None

    @property
    def baud(self) -> int:
        return int(self._device.baudrate)

    @baud.setter
    def baud(self, baud: int) -> None:
        with self._setting_up():
            self._device.baudrate = baud

    @property
    def heard_t(self) -> float:
        """When the receiver was last heard, in either protocol."""
        return max(self.nmea_t, self.ubx_t)

    def close(self) -> None:
        self._device.close()

    def receive(self) -> list[Frame]:
        data = self._device.read(_MOST_READ)
        if _NMEA.search(self._tail + data):
            self.nmea_t = self.now()
        self._tail = (self._tail + data)[-_NMEA_OVERLAP:]
        frames = self.framer.feed(data)
        for message, payload in frames:
            # An acknowledgement's payload is the class and id that it answers.
            self._answers[message + payload if message in _ACKS else message] = payload
            self.ubx_t = self.now()
        return frames

    def send(self, frame: Frame) -> None:
        self._answers.clear()
        self.write(ubx.frame(*frame))

    def write(self, data: bytes) -> None:
        self._device.write(data)

    def wait(self, seconds: float, done: Callable[[], bool] = lambda: False) -> Steps[bool]:
        deadline = self.now() + seconds
        while not done() and self.now() < deadline:
            yield
        return done()

    def _exchange(self, frame: Frame, answer: bytes, tries: int) -> Steps[bytes | None]:
        """A refusal names only the class and id, so one frame is in flight at a time."""
        message, _ = frame
        refusal = ubx.ACK_NAK + message
        for _ in range(tries):
            self.send(frame)
            if (yield from self.wait(ANSWER, lambda: bool({answer, refusal} & set(self._answers)))):
                break
        return self._answers.get(answer)

    def ask(self, message: bytes, tries: int = 1) -> Steps[bytes | None]:
        """Poll a message, which changes nothing in the receiver. Gives its payload."""
        payload = yield from self._exchange((message, b""), message, tries)
        if payload is not None and message == ubx.CFG_PRT:
            # This poll is acknowledged too, which the next command must not take for its own.
            yield from self.wait(ANSWER, lambda: ubx.ACK_ACK + message in self._answers)
        return payload

    def version(self) -> Steps[bytes | None]:
        """MON-VER, if a receiver answers at the present baud rate."""
        start = self.now()
        version = yield from self.ask(ubx.MON_VER)
        if version is None and self.heard_t > start:
            # The rate is right. At 9600 baud, an answer can wait for over a second behind NMEA.
            version = yield from self.ask(ubx.MON_VER)
        return version

    def command(self, frame: Frame) -> Steps[bool]:
        """Whether the receiver accepted it."""
        message, _ = frame
        return (yield from self._exchange(frame, ubx.ACK_ACK + message, tries=2)) is not None
