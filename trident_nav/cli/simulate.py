"""trident-nav simulate"""

from pathlib import Path

import click

from trident_nav.cli import _common

_HEADING_SD = 0.01  # rad, as a ZED-F9P states over a baseline of 1 m
_WING_SPEED, _GUST = 18.0, 0.5  # m/s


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
@click.option("--wing", is_flag=True, help="Fly a fixed wing with a pitot tube, in gusts.")
@click.option("--range", "has_range", is_flag=True, help="Add a rangefinder, over uneven ground.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(0))
def command(
    output: Path,
    duration: float,
    outage: tuple[tuple[float, float], ...],
    seed: int,
    vision: bool,
    heading: bool,
    wing: bool,
    has_range: bool,
) -> None:
    """Record a simulated flight as a ROS 2 bag. Its GNSS stamps are 0.12 s late."""
    from trident_nav.logs import writers
    from trident_nav.sim.flight import Sensors, simulate
    from trident_nav.sim.motion import Plan
    from trident_nav.sim.probes import Pitot, Rangefinder
    from trident_nav.sim.trackers import Tracker

    tracker = Tracker() if vision else None
    sensors = Sensors(
        outages=outage,
        tracker=tracker,
        heading_sd=_HEADING_SD * heading,
        pitot=Pitot() if wing else None,
        rangefinder=Rangefinder() if has_range else None,
    )
    plan = Plan(duration, vehicle="wing", speed=_WING_SPEED, gust=_GUST) if wing else Plan(duration)
    flight = simulate(plan, sensors, seed)
    writers.write_records(output, flight.records())
    click.echo(f"Wrote {output}")
