"""trident-nav calibrate"""

from pathlib import Path

import click

from trident_nav.cli import _common
from trident_nav.intake import records
from trident_nav.logs.log import LogError


@click.command()
@_common.log_options
@click.option("-o", "--output", default="calibration.yaml", show_default=True, type=_common.PATH)
@click.option("--only", type=click.Choice(["accel", "mag"]), help="Calibrate just one sensor.")
def command(
    path: Path, files: tuple[Path, ...], settings: tuple[str, ...], output: Path, only: str | None
) -> None:
    """Calibrate accelerometer and compass from a recording.

    Rest the vehicle on each of its six faces for three seconds, then turn it fully round on each.
    """
    from trident_nav.calibration import bench_data
    from trident_nav.calibration import fits as calibrate

    log, config = _common.load(path, files, settings, [records.IMU])
    imu, field = bench_data.load(_common.progress(log.read(), log.count), config)
    fits = {"accel": lambda: calibrate.accelerometer(imu), "mag": lambda: calibrate.compass(field)}
    values: dict[str, list[float]] = {}
    for name in [only] if only else list(fits)[: 2 if len(field) else 1]:
        try:
            fit = fits[name]()
        except LogError as error:
            hint = ". To calibrate one sensor alone, use --only" if not only and len(field) else ""
            raise LogError(f"{name}: {error}{hint}") from None
        click.echo(f"{name}: {fit.quality}")
        values |= {key: [float(f"{x:.6g}") for x in own] for key, own in fit.parameters.items()}
    _common.write_parameters(output, f"calibrate {only or 'all'}", path, values)
