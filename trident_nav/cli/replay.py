"""trident-nav replay"""

from pathlib import Path

import click

from trident_nav import _jit
from trident_nav.cli import _common


@click.command()
@_common.log_options
@click.option(
    "-o", "--output", required=True, type=_common.PATH, metavar="DIR", help="Folder to write in."
)
@click.option("--report/--no-report", default=True, help="Write report.html.")
@click.option("--smooth", is_flag=True, help="Add a backward pass, in smoothed.csv.")
@click.option("--bag", is_flag=True, help="Write Odometry and TF as a ROS 2 bag.")
@click.option("--tum", is_flag=True, help="Write TUM text, for evo.")
@click.option("--kml", is_flag=True, help="Write KML, for Google Earth.")
def command(
    path: Path, files: tuple[Path, ...], settings: tuple[str, ...], output: Path, **extras: bool
) -> None:
    """Navigate a PX4 ULog, an ArduPilot DataFlash log, or a ROS 1 or ROS 2 bag."""
    from trident_nav.replay import replay

    _jit.skip_blas()
    log, config = _common.load(path, files, settings)
    click.echo(f"{log.format}: " + ", ".join(f"{k} from {v}" for k, v in log.sources.items()))
    if _jit.is_cold():
        click.echo(_jit.COMPILING.capitalize(), err=True)
    wanted = [name for name, on in extras.items() if on]
    summary = replay(log, config, output, wanted, lambda source: _common.progress(log, source))
    for own in summary["ranked"]:
        click.echo(f"- {own['rank']}: {own['text']} {own['advice']}")
    click.echo(f"Wrote {summary['rows']} rows to {output}")
