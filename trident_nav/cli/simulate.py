"""trident-nav simulate"""

from pathlib import Path

import click

from trident_nav.cli import _common

_HEADING_SD = 0.01  # rad, as a ZED-F9P states over a baseline of 1 m


@click.command()
@click.option(
    "-o", "--output", required=True, type=_common.PATH, metavar="BAG", help="Bag folder to write."
)
@click.option(
    "--duration",
    default=60.0,
    show_default=True,
    type=click.FloatRange(2.0, 36000.0),
    help="Seconds.",
)
@click.option(
    "--outage", multiple=True, type=(float, float), metavar="START END", help="Withhold GNSS."
)
@click.option("--vision", is_flag=True, help="Add a visual odometry.")
@click.option("--heading", is_flag=True, help="Add a dual-antenna heading.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(0))
def command(
    output: Path,
    duration: float,
    outage: tuple[tuple[float, float], ...],
    seed: int,
    vision: bool,
    heading: bool,
) -> None:
    """Record a simulated multirotor flight as a ROS 2 bag. Its GNSS stamps are 0.12 s late."""
    from trident_nav.logs import writers
    from trident_nav.sim.flight import Sensors, simulate
    from trident_nav.sim.motion import Plan
    from trident_nav.sim.trackers import Tracker

    tracker = Tracker() if vision else None
    sensors = Sensors(outages=outage, tracker=tracker, heading_sd=_HEADING_SD * heading)
    flight = simulate(Plan(duration), sensors, seed)
    writers.write_records(output, flight.records())
    click.echo(f"Wrote {output}")
