"""Whether the IMU and the receiver can be opened, and answer. They are only read and asked."""

import contextlib
import os
import termios
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from trident_nav import _interrupts
from trident_nav.config import Mpu9250Config, UbloxConfig
from trident_nav.doctor.finding import Finding, Verdict
from trident_nav.drivers import ak8963, bus, mpu9250, ubx_ports
from trident_nav.drivers.device import DeviceError, explain
from trident_nav.drivers.ubx_link import ANSWER, BAUDS, Link, Steps

_POLL = 0.02  # s


def _attempt(
    subject: str, path: str, parameter: str, check: Callable[[], Finding], *, named: bool
) -> Finding:
    """A default device that is absent is no fault: the data may come from MAVROS or the like."""
    try:
        return check()
    except OSError as error:
        absent = not named and not os.path.exists(path)
        text = explain(error, path, parameter)
        if absent:
            return Finding(Verdict.SKIPPED, subject, f"{text}, unless another driver serves it")
        return Finding(Verdict.FAILED, subject, text)
    except DeviceError as error:
        return Finding(Verdict.FAILED, subject, str(error))


def imu(config: Mpu9250Config, *, named: bool) -> Finding:
    def check() -> Finding:
        os.stat(config.bus)  # an absent bus matters before an absent library
        with contextlib.closing(bus.open_bus(config.bus, config.address)) as device:
            name = mpu9250.identify(device, config)
            extra = ak8963.describe_presence(device)
        return Finding(Verdict.OK, "IMU", f"{name} answers on {config.bus}; {extra}")

    return _attempt("IMU", config.bus, "bus", check, named=named)


def left_alone(path: str) -> str:
    """What to say if another process has the device open. Those of other users cannot be seen."""
    device = os.path.realpath(path)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            targets = (os.path.realpath(entry) for entry in (process / "fd").iterdir())
            if int(process.name) != os.getpid() and device in targets:
                holder = f"{(process / 'comm').read_text().strip()} (process {process.name})"
                return f"{holder} has {path} open, so it is left alone. Stop that, and try again"
    return ""


@contextlib.contextmanager
def _line_settings_kept(path: str) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        settings = termios.tcgetattr(descriptor)
        with _interrupts.finally_do(
            lambda: termios.tcsetattr(descriptor, termios.TCSANOW, settings)
        ):
            yield
    except termios.error:
        raise DeviceError(f"{path} is no serial port, or has gone. Check `port`") from None
    finally:
        os.close(descriptor)


def _interview(link: Link, config: UbloxConfig) -> Steps[Finding]:
    for baud in dict.fromkeys([config.baud, *BAUDS]):
        link.baud, start, where = baud, link.now(), f"on {config.port} at {baud} baud"
        version = None
        if config.configure:
            version = yield from link.version()
        else:  # the user wants nothing sent
            yield from link.wait(ANSWER)
        if version:
            found = yield from ubx_ports.find(link, version)
            by = f", by its {found.port.name}" if found.port else ""
            text = f"u-blox generation {found.generation} answers {where}{by}"
            return Finding(Verdict.OK, "GNSS", text)
        if link.ubx_t > start and not config.configure:
            return Finding(Verdict.OK, "GNSS", f"a receiver sends UBX {where}")
        if link.heard_t > start:
            if not config.configure:
                text = f"only NMEA is heard {where}. Set configure: true, or enable NAV-PVT"
                return Finding(Verdict.FAILED, "GNSS", text)
            text = (
                f"a receiver is heard {where}, but does not answer. If ublox_node cannot set it "
                "up either, check the wire to its RX pin"
            )
            return Finding(Verdict.WARNING, "GNSS", text)
    text = (
        f"nothing is heard on {config.port} at any baud rate. Check the receiver's power, and "
        "that TX goes to RX. A UART2 may be silent until ublox_node has set it up"
    )
    return Finding(Verdict.FAILED, "GNSS", text)


def receiver(
    config: UbloxConfig,
    *,
    named: bool,
    now: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Finding:
    def check() -> Finding:
        os.stat(config.port)
        if text := left_alone(config.port):
            return Finding(Verdict.WARNING, "GNSS", text)
        with (
            _line_settings_kept(config.port),
            contextlib.closing(Link(config.port, config.baud, now)) as link,
        ):
            steps = _interview(link, config)
            while True:
                link.receive()
                try:
                    next(steps)
                except StopIteration as end:
                    return end.value
                sleep(_POLL)

    return _attempt("GNSS", config.port, "port", check, named=named)
