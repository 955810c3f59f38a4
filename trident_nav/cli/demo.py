"""trident-nav demo"""

from pathlib import Path

import click

from trident_nav.cli import _common

_OUTAGE = (45.0, 50.0)
_SPEED = 2.0


@click.command()
@click.option("-o", "--output", default="out/demo.png", show_default=True, type=_common.PATH)
def command(output: Path) -> None:
    """Fly a simulated minute through the real node over DDS, and compare it with the truth."""
    from trident_nav.demo import plot, trial
    from trident_nav.sim.flight import BARE_STREAMS, Sensors, simulate

    flight = simulate(sensors=Sensors(outages=(_OUTAGE,)))
    click.echo(
        f"Flying 60 s at {_SPEED:g} times real time: IMU and GNSS alone, and no GNSS from "
        "{:g} to {:g} s".format(*_OUTAGE)
    )
    rows, _ = trial.stream(
        flight.records(aided=False),
        BARE_STREAMS,
        _SPEED,
        [f"gnss.delay:={flight.sensors.delay}"],
    )
    if not len(rows):
        raise click.ClickException("navigator_node published nothing; its messages are above")
    for line in plot.judge(flight, rows, output):
        click.echo(line)
    click.echo(f"Wrote {output}")
