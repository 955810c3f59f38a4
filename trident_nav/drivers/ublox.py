"""A u-blox receiver on a serial port: found, set up and read without ever blocking."""

import itertools
import math
import os
import re
import termios
import time
from collections.abc import Callable, Generator
from typing import TypeVar

import serial

from trident_nav.config import UbloxConfig
from trident_nav.drivers import ubx
from trident_nav.drivers.device import DeviceError
from trident_nav.drivers.device_clock import DeviceClock
from trident_nav.drivers.ubx import Frame
from trident_nav.drivers.ubx_commands import Commands
from trident_nav.drivers.ubx_fixes import Epochs, Fix

T = TypeVar("T")
Steps = Generator[None, None, T]  # a procedure that yields whenever it must wait
_BAUDS = (9600, 38400, 115200, 57600, 230400, 460800, 19200, 921600)
_ANSWER = 1.2  # s: a receiver answers within one, and speaks at least once in one
_WEEK = 604800.0
_NMEA = re.compile(rb"\$G[A-Z]{4},")


class Ublox:
    """Stamps are on the clock of `now`. Raises OSError or DeviceError when the port fails."""

    def __init__(self, config: UbloxConfig, now: Callable[[], float] = time.monotonic) -> None:
        self._config, self._now = config, now
        self.framer, self._epochs, self._clock = ubx.Framer(), Epochs(), DeviceClock(2e-4)
        self.name, self.problem = "u-blox receiver", ""
        self.warnings: list[str] = []
        self._answers: dict[bytes, bytes] = {}
        self._fix_t = self._nmea_t = -math.inf
        self._weeks = self._tow = 0.0
        self._tail = b""
        self._usb = "ttyACM" in os.path.realpath(config.port)
        self._port = serial.Serial(
            config.port, config.baud, timeout=0, write_timeout=0.5, exclusive=True
        )
        self._steps = self._run()

    @property
    def baud(self) -> int:
        return int(self._port.baudrate)

    def close(self) -> None:
        self._port.close()

    def poll(self) -> list[tuple[float, Fix]]:
        """The new fixes, each with its stamp."""
        data, fixes = self._port.read(1 << 14), []
        now = self._now()
        if _NMEA.search(self._tail + data):
            self._nmea_t = now
        self._tail = (self._tail + data)[-6:]
        for message, payload in self.framer.feed(data):
            self._answers[message + payload if message[0] == 5 else message] = payload
            fixes += self._epochs.add(message, payload, now)
        fixes += self._epochs.overdue(now)
        if fixes:
            self._fix_t, self.problem = now, ""
        try:
            next(self._steps)
        except (termios.error, ValueError) as error:  # pyserial lets these through
            raise DeviceError(
                f"{self._config.port} cannot be set up ({error}). Check its cable"
            ) from None
        return [(self._stamp(fix), fix) for fix in fixes]

    def _stamp(self, fix: Fix) -> float:
        self._weeks += _WEEK * (fix.time_of_week < self._tow - 0.5 * _WEEK)
        self._tow = fix.time_of_week
        self._clock.observe(self._weeks + self._tow, fix.arrival)
        return self._clock.stamp(self._weeks + self._tow)

    def _wait(self, seconds: float, done: Callable[[], bool] = lambda: False) -> Steps[bool]:
        deadline = self._now() + seconds
        while not done() and self._now() < deadline:
            yield
        return done()

    def _version(self) -> Steps[bytes | None]:
        self._answers.clear()
        self._port.write(ubx.frame(ubx.MON_VER))
        yield from self._wait(_ANSWER, lambda: ubx.MON_VER in self._answers)
        return self._answers.get(ubx.MON_VER)

    def _command(self, command: Frame) -> Steps[bool]:
        """An answer names only the class and id, so one command is in flight at a time."""
        accepted, refused = ubx.ACK_ACK + command[0], ubx.ACK_NAK + command[0]
        for _ in range(2):
            self._answers.clear()
            self._port.write(ubx.frame(*command))
            if (
                yield from self._wait(
                    _ANSWER, lambda: accepted in self._answers or refused in self._answers
                )
            ):
                break
        return accepted in self._answers

    def _run(self) -> Steps[None]:
        while True:
            yield from self._search()
            # Fixes that stop mean a receiver that was restarted, and has forgotten its set-up.
            patience = max(3.0, 3.0 / self._config.rate) if self._config.configure else 10.0
            since = self._now()
            while self._now() - max(self._fix_t, since) < patience:
                self._answers.clear()
                yield
            self.problem = (
                "fixes have stopped; looking for the receiver again. Check its power and cable"
            )

    def _search(self) -> Steps[None]:
        config, began = self._config, self._now()
        bauds = list(dict.fromkeys([self.baud, config.baud, *_BAUDS]))
        for count, baud in enumerate(itertools.cycle(bauds), 1):
            self._port.baudrate, start = baud, self._now()
            if config.configure:
                version = yield from self._version()
                if version is None and self._nmea_t > start:  # its UBX output may be switched off
                    self._port.write(
                        b"".join(ubx.frame(*Commands(g, self._usb).port(baud)) for g in (8, 9))
                    )
                    version = yield from self._version()
                if version is not None:
                    yield from self._configure(Commands.for_receiver(version, self._usb))
                    return
            else:
                yield from self._wait(_ANSWER, lambda: self._fix_t >= began)
            if self._fix_t >= start:
                if config.configure:
                    self.warnings.append(
                        "the receiver sends fixes but answers no command, so it is "
                        "used as it is. Check the wire to its RX pin"
                    )
                return
            if self._nmea_t >= began:
                remedy = (
                    "Check the wire to its RX pin"
                    if config.configure
                    else "Set configure: true, or enable NAV-PVT"
                )
                self.problem = f"{config.port} carries NMEA but no UBX fixes. {remedy}"
            elif count >= 2:
                self.problem = (
                    f"no u-blox receiver is heard on {config.port}; trying each baud rate. "
                    "Check its power, and that TX goes to RX"
                )

    def _configure(self, commands: Commands) -> Steps[None]:
        config, old = self._config, self.baud
        self.name = f"u-blox generation {commands.generation}"
        if commands.usb or old == config.baud:
            yield from self._optional("switching NMEA off", commands.port(old))
        else:
            self._port.write(ubx.frame(*commands.port(config.baud)))
            yield from self._wait(0.2)  # its answer comes at either rate, so it is not awaited
            self._port.baudrate = config.baud
            if (yield from self._version()) is None:
                self._port.baudrate = old
                self.warnings.append(
                    f"the receiver did not move to {config.baud} baud; staying at {old}"
                )
        rate = min(config.rate, math.inf if commands.usb else self.baud / 1920.0)
        yield from self._optional(f"a rate of {rate:g} Hz", commands.rate(rate))
        yield from self._optional(
            f"the {config.dynamics} model", commands.dynamics(config.dynamics)
        )
        for choice in commands.messages():
            accepted = True
            for command in choice:
                accepted = accepted and (yield from self._command(command))
            if accepted:
                return
        self.warnings.append("the receiver refused to switch its navigation messages on")

    def _optional(self, what: str, command: Frame) -> Steps[None]:
        if not (yield from self._command(command)):
            self.warnings.append(f"the receiver refused {what}; carrying on with its own setting")
