"""trident-nav allan"""

from pathlib import Path

import click

from trident_nav.cli import _common
from trident_nav.messages.imu import IMU


@click.command()
@_common.log_options
@click.option("-o", "--output", type=_common.PATH, help="Also write a parameter file.")
def command(path: Path, settings: _common.Settings, output: Path | None) -> None:
    """Measure an IMU's noise densities from a recording at rest."""
    from trident_nav.calibration import allan, bench_data

    log, config = settings.load(path, [IMU])
    noise = allan.analyse(bench_data.load(_common.records(log), config)[IMU])
    values = {}
    for sensor, unit, own in (
        ("gyro", "rad/s", bench_data.GYRO),
        ("accel", "m/s²", bench_data.ACCEL),
    ):
        seen = bool(noise.walk_seen[own].any())
        for label, figures in (
            (f"noise density ({unit}/√Hz)", noise.density),
            (f"bias instability ({unit})", noise.instability),
            (f"bias walk ({unit}/√s){'' if seen else ', at most'}", noise.walk),
        ):
            click.echo(f"{sensor + ' ' + label:42}" + "".join(f"{x:11.3e}" for x in figures[own]))
        values[f"imu.{sensor}_noise"] = float(f"{noise.density[own].max():.3g}")
        if seen:
            values[f"imu.{sensor}_bias_walk"] = float(f"{noise.walk[own].max():.3g}")
    if output:
        _common.write_parameters(output, "allan", path, values)
