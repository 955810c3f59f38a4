"""trident-nav tune"""

import math
from pathlib import Path

import click

from trident_nav.cli import _common
from trident_nav.logs.log import LogError


@click.command()
@_common.log_options
@click.option("-o", "--output", default="tuned.yaml", show_default=True, type=_common.PATH)
def command(path: Path, settings: _common.Settings, output: Path) -> None:
    """Find GNSS delay and IMU noise from a flight, and write them as a parameter file."""
    from trident_nav.tuning import tune

    log, config = settings.load(path)
    findings = tune(_common.progress(log, log.batches()), config)
    for found in findings:
        if found.determined:
            verdict = f"well determined: {found.low:.3g} to {found.high:.3g} (95 %)"
        elif math.isfinite(found.high):
            verdict = f"poorly determined: only that it is under {found.high:.3g}; not written"
        else:
            verdict = "not determined by this log; not written"
        click.echo(f"{found.name:16} {found.value:<9.3g} {verdict}")
    values = {found.name: float(f"{found.value:.3g}") for found in findings if found.determined}
    if not values:
        raise LogError(
            "this log determines no setting. Fly a minute of brisk starts, stops and turns"
        )
    _common.write_parameters(output, "tune", path, values)
