"""trident-nav play"""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from trident_nav import _parameter_file
from trident_nav.cli import _common
from trident_nav.config import load_config
from trident_nav.logs.log import Log
from trident_nav.messages.batches import batched
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Record

_SIMULATED = "sim:"
_FLUSH = 0.2  # s for the last messages to leave


def _namespace(ros_arguments: Iterable[str]) -> str | None:
    """The player's own, which a launch makes the same as the navigator's."""
    found = [word.partition(":=")[2] for word in ros_arguments if word.startswith("__ns:=")]
    return found[-1] if found else None


def _sections(files: Iterable[Path], namespace: str | None) -> list[tuple[Path, dict[str, Any]]]:
    """What each file says to the navigator. A launch hands over the drivers' files as well."""
    found = []
    for file in files:
        try:
            found.append((file, _parameter_file.read_section(file, "navigator_node", namespace)))
        except _parameter_file.NoSectionError as error:
            click.echo(f"Note: {error}", err=True)
    return found


def _simulated() -> Log:
    from trident_nav.sim.flight import EPOCH, STREAMS, simulate
    from trident_nav.sim.motion import Plan

    flight = simulate(Plan(duration=300.0))

    def read() -> Iterator[Record]:
        shift = time.time() - EPOCH
        for stream, arrival, stamp, fields in flight.records():
            yield Record(stream, arrival + shift, stamp + shift, fields)

    sources = dict.fromkeys(STREAMS, "the simulator")
    return Log(Path(_SIMULATED), "simulation", lambda: batched(read()), {}, sources)


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("path", metavar="LOG")
@click.argument("ros_arguments", nargs=-1, type=click.UNPROCESSED, metavar="[--ros-args ...]")
@_common.config_option
@_common.namespace_option
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Choose a bag's topic, as imu.topic=/imu.",
)
@click.option(
    "--rate",
    default=1.0,
    type=click.FloatRange(0.01, 100.0),
    help="Speed, as a multiple of real time.",
)
@click.option(
    "--clock/--no-clock",
    default=None,
    help="Publish /clock. By default, only if --config sets use_sim_time.",
)
@click.option("--wait", default=5.0, show_default=True, help="Seconds to wait for a subscriber.")
@click.option(
    "--write-parameters",
    "parameter_file",
    type=_common.PATH,
    metavar="YAML",
    help="First write the log's delay, lever arms and mounting here, for the navigator.",
)
def command(
    path: str,
    ros_arguments: tuple[str, ...],
    files: tuple[Path, ...],
    namespace: str | None,
    settings: tuple[str, ...],
    rate: float,
    clock: bool | None,
    wait: float,
    parameter_file: Path | None,
) -> None:
    """Publish a log's sensors in real time, on the navigator's topics.

    Those are the default ones, or the ones in --config, which also choose among a bag's.
    LOG may be `sim:` for a simulated flight of five minutes, stamped from now.
    """
    from trident_nav.ros import inputs, player

    if ros_arguments[:1] not in ((), ("--ros-args",)):
        raise click.UsageError(f"No such option or argument: {ros_arguments[0]}")
    namespace = namespace or _namespace(ros_arguments)
    sections = _sections(files, namespace)
    own_files = [file for file, _ in sections]
    config = load_config(*own_files, namespace=namespace)
    if clock is None:
        stated = [values["use_sim_time"] for _, values in sections if "use_sim_time" in values]
        clock = stated[-1:] == [True]
    if path == _SIMULATED:
        log = _simulated()
    else:
        log, _ = _common.Settings(own_files, settings, namespace).load(Path(path), [IMU])
    for text in log.warnings:
        click.echo(f"Warning: {text}", err=True)
    for name, value in log.settings.items():
        click.echo(f"This log's {name} is {f'{value:.3f}' if isinstance(value, float) else value}")

    with player.session(inputs.PLAYER, ros_arguments[1:]) as node:
        publisher = player.Player(node, list(log.sources), config, clock=clock)
        if parameter_file:
            topics = {
                stream.parameter: ", ".join(stream.topic_names(config)) for stream in log.sources
            }
            _common.write_parameters(parameter_file, "play", log.path, topics | log.settings)
        if not publisher.wait_for_listener(wait):
            click.echo("Nothing subscribes to the IMU topic yet; playing all the same", err=True)
        publisher.play(_common.records(log), rate)
        time.sleep(_FLUSH)
    click.echo("The log has ended")
