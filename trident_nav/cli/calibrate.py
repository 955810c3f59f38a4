"""trident-nav calibrate"""

from pathlib import Path

import click

from trident_nav.calibration import bench_data, fits
from trident_nav.cli import _common
from trident_nav.logs.log import LogError
from trident_nav.messages.imu import IMU


@click.command(help=fits.HELP)
@_common.log_options
@click.option("-o", "--output", default="calibration.yaml", show_default=True, type=_common.PATH)
@click.option("--only", type=click.Choice(list(fits.SENSORS)), help="Calibrate just one sensor.")
def command(path: Path, settings: _common.Settings, output: Path, only: str | None) -> None:
    log, config = settings.load(path, [IMU])
    streams = [stream for stream, _ in fits.SENSORS.values()]
    tables = bench_data.load(_common.records(log), config, streams)
    recorded = [name for name, (stream, _) in fits.SENSORS.items() if len(tables[stream])]
    names = [only] if only else recorded
    values: dict[str, list[float]] = {}
    for name in names:
        stream, fit_to = fits.SENSORS[name]
        try:
            fit = fit_to(tables[stream])
        except LogError as error:
            hint = ". To calibrate one sensor alone, use --only" if len(names) > 1 else ""
            raise LogError(f"{name}: {error}{hint}") from None
        click.echo(f"{name}: {fit.quality}")
        values |= {key: [float(f"{x:.6g}") for x in own] for key, own in fit.parameters.items()}
    _common.write_parameters(output, f"calibrate {only or 'all'}", path, values)
