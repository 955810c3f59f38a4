"""A u-blox receiver on a serial port: found, set up and read without ever blocking."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable

from trident_nav.config import UbloxConfig
from trident_nav.drivers import ubx, ubx_ports
from trident_nav.drivers.device_clock import DeviceClock
from trident_nav.drivers.rtcm import Corrections
from trident_nav.drivers.ubx import Frame
from trident_nav.drivers.ubx_commands import Commands, Port
from trident_nav.drivers.ubx_fixes import Epochs, Fix
from trident_nav.drivers.ubx_headings import Heading, Headings
from trident_nav.drivers.ubx_interference import Interference
from trident_nav.drivers.ubx_link import ANSWER, BAUDS, Link, Steps
from trident_nav.messages import interference
from trident_nav.messages.gnss import NO_FIX

_WEEK = 604800.0  # s
# The rest are by judgement.
_CLOCK_TOLERANCE = 2e-4  # of the host's clock against GPS time
_SILENCE, _MISSED_FIXES = 3.0, 3.0  # s and fixes, after both of which the receiver is lost
_UNKNOWN_RATE_SILENCE = 10.0  # s
_BAUD_CHANGE = 0.2  # s
_BITS_PER_FIX = 1920.0  # of the baud rate: about twice a NAV-PVT frame, to leave the line room


class Ublox:
    """Stamps are on the clock of `now`. Raises OSError or DeviceError when the port fails."""

    def __init__(self, config: UbloxConfig, now: Callable[[], float] = time.monotonic) -> None:
        self._config, self._now = config, now
        self._epochs, self._clock = Epochs(), DeviceClock(_CLOCK_TOLERANCE)
        self.name, self.port_name, self.problem = "u-blox receiver", "unknown", ""
        self.warnings: list[str] = []
        self._interference = Interference()
        self.interference: list[str] = []  # what the receiver reported with its last fix
        self.pair = Headings(config.baseline_length)
        self.headings: list[tuple[float, Heading]] = []  # those of the last poll, with stamps
        self._fix_t = -math.inf
        self.is_found = False  # at the present baud rate, and set up
        self._weeks = self._tow = 0.0
        self._link = Link(config.port, config.baud, now)
        self.framer = self._link.framer
        self._steps = self._run()

    @property
    def baud(self) -> int:
        return self._link.baud

    def close(self) -> None:
        self._link.close()

    def poll(self) -> list[tuple[float, Fix]]:
        """The new fixes, each with its stamp."""
        frames, now = self._link.receive(), self._now()
        fixes = [fix for frame in frames for fix in self._epochs.add(*frame, now)]
        fixes += self._epochs.overdue(now)
        for frame in frames:
            self._interference.add(*frame, now)
        if fixes:
            spoofing, jamming = self._interference.states(now)
            self.interference = [text for _, text in interference.notices(spoofing, jamming)]
            if interference.voids_fix(spoofing):
                fixes = [dataclasses.replace(fix, status=NO_FIX) for fix in fixes]
        if fixes:
            self._fix_t, self.problem = now, ""
        next(self._steps)
        headings = [heading for frame in frames for heading in self.pair.add(*frame, now)]
        # In the order of their epochs, so that the clock never sees time go back.
        both: list[Fix | Heading] = [*fixes, *headings]
        stamps = {
            own: self._stamp(own) for own in (sorted(both, key=self._age) if headings else both)
        }
        self.headings = [(stamps[heading], heading) for heading in headings]
        return [(stamps[fix], fix) for fix in fixes]

    def correct(self, corrections: Corrections) -> None:
        """Not during the search, as bytes at a wrong baud rate would spoil its exchanges."""
        if self.is_found and (frames := corrections.due(self.baud, self._now())):
            self._link.write(frames)

    def _age(self, own: Fix | Heading) -> float:
        return math.remainder(own.time_of_week - self._tow, _WEEK)

    def _stamp(self, own: Fix | Heading) -> float:
        self._weeks += _WEEK * (own.time_of_week < self._tow - 0.5 * _WEEK)
        self._tow = own.time_of_week
        self._clock.observe(self._weeks + self._tow, own.arrival)
        return self._clock.stamp(self._weeks + self._tow)

    def _run(self) -> Steps[None]:
        while True:
            self.is_found = False
            yield from self._search()
            self.is_found = True
            # Fixes that stop mean a receiver that was restarted, and has forgotten its set-up.
            patience = max(_SILENCE, _MISSED_FIXES / self._config.rate)
            patience = patience if self._config.configure else _UNKNOWN_RATE_SILENCE
            since = self._now()
            while self._now() - max(self._fix_t, since) < patience:
                yield
            self.problem = (
                "fixes have stopped; looking for the receiver again. Check its power and cable"
            )

    def _version(self, *, silent: bool) -> Steps[bytes | None]:
        """MON-VER at the present baud rate. Our port's UBX output may have to be switched on."""
        link, start = self._link, self._now()
        version = yield from link.version()
        if version or link.ubx_t > start:
            return version
        if link.nmea_t > start:
            return (yield from ubx_ports.unmute(link))
        return (yield from ubx_ports.unmute_uart2(link)) if silent else None

    def _search(self) -> Steps[None]:
        config, link, began = self._config, self._link, self._now()
        bauds = list(dict.fromkeys([self.baud, config.baud, *BAUDS]))
        for count, baud in enumerate(itertools.cycle(bauds), 1):
            link.baud, start = baud, self._now()
            if config.configure:
                # Only a line that was silent at every baud rate is taken for a muted UART2.
                silent = count > len(bauds) and link.heard_t < began
                if version := (yield from self._version(silent=silent)):
                    yield from self._configure((yield from ubx_ports.find(link, version)))
                    return
            else:
                yield from link.wait(ANSWER, lambda: self._fix_t >= began)
            if self._fix_t >= start:
                if config.configure:
                    self.warnings.append(
                        "the receiver sends fixes but answers no command, so it is "
                        "used as it is. Check the wire to its RX pin"
                    )
                return
            if link.nmea_t >= began:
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

    def _set_up_port(self, commands: Commands) -> Steps[None]:
        link, old = self._link, self.baud
        new = old if commands.port is Port.USB else self._config.baud
        if not (command := commands.ubx_only(new)):
            self.warnings.append(
                "the receiver does not say which of its ports this is, so its baud rate and "
                "protocols stay as they are"
            )
        elif new == old:
            yield from self._optional("switching NMEA off", command)
        else:
            link.send(command)
            yield from link.wait(
                _BAUD_CHANGE
            )  # its answer comes at either rate, so it is not awaited
            link.baud = new
            if (yield from link.ask(ubx.MON_VER)) is None:
                link.baud = old
                self.warnings.append(f"the receiver did not move to {new} baud; staying at {old}")

    def _configure(self, commands: Commands) -> Steps[None]:
        config = self._config
        self.name = f"u-blox generation {commands.generation}"
        self.port_name = commands.port.name if commands.port else "unknown"
        yield from self._set_up_port(commands)
        most = math.inf if commands.port is Port.USB else self.baud / _BITS_PER_FIX
        rate = min(config.rate, most)
        yield from self._optional(f"a rate of {rate:g} Hz", commands.rate(rate))
        yield from self._optional(
            f"the {config.dynamics} model", commands.dynamics(config.dynamics)
        )
        if command := commands.heading():
            yield from self._link.command(command)  # a receiver without RTK refuses, and may
        if commands.port is Port.USB or self.baud >= 2.0 * rate * _BITS_PER_FIX:  # if there is room
            for command in commands.interference():
                yield from self._link.command(command)
        for choice in commands.messages():
            accepted = True
            for command in choice:
                accepted = accepted and (yield from self._link.command(command))
            if accepted:
                return
        self.warnings.append("the receiver refused to switch its navigation messages on")

    def _optional(self, what: str, command: Frame) -> Steps[None]:
        if not (yield from self._link.command(command)):
            self.warnings.append(f"the receiver refused {what}; carrying on with its own setting")
