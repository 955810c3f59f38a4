"""trident-nav doctor"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

from trident_nav.doctor import software
from trident_nav.doctor.finding import Finding, Verdict

T = TypeVar("T")


def _settings(
    defaults: T, node: str, files: Iterable[Path], namespace: str | None, **options: str | None
) -> tuple[T, set[str]]:
    """A node's parameters, and the names of those that the user gave. Raises ConfigError."""
    from trident_nav import _parameter_file, _schema
    from trident_nav.config import without_siblings

    given: dict[str, Any] = {}
    for file in files:
        with contextlib.suppress(_parameter_file.NoSectionError):
            given |= without_siblings(_parameter_file.read_file(file, node, namespace), defaults)
    given |= {name: value for name, value in options.items() if value}
    return _schema.updated(defaults, given), set(given)


def _findings(
    files: tuple[Path, ...],
    namespace: str | None,
    bus: str | None,
    port: str | None,
    link: dict[str, str | None],
) -> Iterator[Finding]:
    yield software.python()
    libraries = software.libraries()
    sound = [f"{found.subject} {found.text}" for found in libraries if found.verdict is Verdict.OK]
    yield Finding(Verdict.OK, "libraries", ", ".join(sound))
    yield from (found for found in libraries if found.verdict is not Verdict.OK)
    if any(found.verdict is Verdict.FAILED for found in libraries):
        yield Finding(Verdict.SKIPPED, "the rest", "run this again once the libraries work")
        return
    yield software.cache()
    yield from (ros := list(software.ros()))

    from trident_nav._schema import ConfigError
    from trident_nav.config import Config, Mpu9250Config, UbloxConfig
    from trident_nav.doctor import devices, speed
    from trident_nav.drivers import mpu9250

    try:
        navigator, _ = _settings(Config(), "navigator_node", files, namespace, **link)
        imu, imu_given = _settings(Mpu9250Config(), "mpu9250_node", files, namespace, bus=bus)
        gnss, gnss_given = _settings(UbloxConfig(), "ublox_node", files, namespace, port=port)
        mpu9250.divider(imu)
    except ConfigError as error:
        yield Finding(Verdict.FAILED, "parameters", str(error))
        return
    no_ros = any(found.verdict is Verdict.FAILED for found in ros)
    if no_ros or software.problem_with("scipy.spatial"):
        yield Finding(Verdict.SKIPPED, "CPU", "its trial needs ROS and scipy")
    else:
        yield speed.measure(navigator.rate, imu.rate)
    yield devices.imu(imu, named="bus" in imu_given)
    settings = navigator.autopilot
    # The receiver's usual port is that of an autopilot on USB too.
    if "port" in gnss_given or not settings.url:
        yield devices.receiver(gnss, named="port" in gnss_given)
    if not (settings.url or settings.uses_link):
        if settings.feed != "none":
            yield Finding(Verdict.SKIPPED, "autopilot", "give --url to have its parameters checked")
    elif problem := software.problem_with("pymavlink.mavutil"):
        yield Finding(Verdict.FAILED, "autopilot", problem)
    else:
        from trident_nav.doctor import autopilot

        yield from autopilot.check(settings, navigator.integrity.lost_sd)


@click.command()
@click.option(
    "--config",
    "files",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="YAML",
    help="Your parameter file, for its rates and devices. Later ones win.",
)
@click.option("--namespace", metavar="NAME", help="The vehicle, if that file has several.")
@click.option("--bus", metavar="DEVICE", help="The IMU's bus.")
@click.option("--port", metavar="DEVICE", help="The receiver's port.")
@click.option("--url", metavar="URL", help="The autopilot's MAVLink link.")
@click.option(
    "--sensors", metavar="NAME", help="As autopilot.sensors, to check its parameters for."
)
@click.option("--feed", metavar="NAME", help="Likewise, as autopilot.feed.")
def command(
    files: tuple[Path, ...],
    namespace: str | None,
    bus: str | None,
    port: str | None,
    **link: str | None,
) -> None:
    """Check this installation and its sensors, and say what to do. No device is changed."""
    verdicts, link = [], {f"autopilot.{name}": value for name, value in link.items()}
    for verdict, subject, text in _findings(files, namespace, bus, port, link):
        click.echo(f"{verdict.value:8} {subject}: {text}")
        verdicts.append(verdict)
    if Verdict.FAILED in verdicts:
        raise SystemExit(1)
