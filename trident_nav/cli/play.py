"""trident-nav play"""

import contextlib
import signal
import time
from pathlib import Path

import click

from trident_nav.cli import _common
from trident_nav.intake import records


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("path", metavar="LOG")
@click.argument("ros_arguments", nargs=-1, type=click.UNPROCESSED, metavar="[--ros-args ...]")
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
@click.option("--clock", is_flag=True, help="Publish /clock, for use_sim_time.")
@click.option("--wait", default=5.0, show_default=True, help="Seconds to wait for a subscriber.")
def command(
    path: str,
    ros_arguments: tuple[str, ...],
    settings: tuple[str, ...],
    rate: float,
    clock: bool,
    wait: float,
) -> None:
    """Publish a log's sensors in real time, on the navigator's default topics.

    LOG may be `sim:` for a simulated flight of five minutes, stamped from now.
    """
    from trident_nav.ros import player

    if ros_arguments[:1] not in ((), ("--ros-args",)):
        raise click.UsageError(f"No such option or argument: {ros_arguments[0]}")
    if path == "sim:":
        from trident_nav.sim.flight import EPOCH, simulate
        from trident_nav.sim.motion import Plan

        flight, streams = simulate(Plan(duration=300.0)), list(records.SENSORS)
        source, count = flight.records(), 0
    else:
        log, _ = _common.load(Path(path), (), settings, [records.IMU])
        source, count, streams = log.read(), log.count, list(log.sources)
        for text in log.warnings:
            click.echo(f"Warning: {text}", err=True)
        if "gnss.delay" in log.settings:
            click.echo(f"This log's gnss.delay is {log.settings['gnss.delay']:.3f}")
    with (
        contextlib.suppress(KeyboardInterrupt),
        player.session("trident_nav_play", ros_arguments[1:]) as node,
    ):
        try:
            publisher = player.Player(node, streams, clock=clock)
            if not publisher.wait_for_listener(wait):
                click.echo(
                    "Nothing subscribes to the IMU topic yet; playing all the same", err=True
                )
            if path == "sim:":
                shift = time.time() - EPOCH
                source = ((s, arrival + shift, stamp + shift, f) for s, arrival, stamp, f in source)
            publisher.play(_common.progress(source, count), rate)
            time.sleep(0.2)  # for the last messages to leave
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
