"""trident-nav replay"""

import functools
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from trident_nav import _jit, _text
from trident_nav.cli import _common
from trident_nav.cli._common import Settings
from trident_nav.engine import loop
from trident_nav.logs.contents import Found
from trident_nav.logs.log import LogError
from trident_nav.logs.reader import Source

_LEADS = {"broken": "Serious", "lasting": "Warning", "passing": "Event", "note": "Note"}


def _say(text: str) -> None:
    click.echo(_text.printable(text))


def _one(source: Source, settings: Settings, output: Path, extras: Sequence[str]) -> None:
    from trident_nav.replay import replay

    log, config = settings.open(source, source.only(), _common.asker())
    _say(f"{log.format}: " + ", ".join(f"{k} from {v}" for k, v in log.sources.items()))
    summary = replay(log, config, output, extras, functools.partial(_common.progress, log))
    if not any(own["rank"] in ("broken", "lasting", "passing") for own in summary["ranked"]):
        _say(f"- {summary['headline']}")
    for own in summary["ranked"]:
        lead = f"{_LEADS[own['rank']]}:" if own["rank"] in _LEADS else ""
        _say(" ".join(filter(None, ("-", lead, own["text"], own["advice"]))))
    _say(f"Wrote {summary['rows']} rows to {output}")


def _all(source: Source, settings: Settings, output: Path, extras: Sequence[str]) -> None:
    from trident_nav import collection
    from trident_nav.intake.pipeline import Pipeline
    from trident_nav.replay import replay
    from trident_nav.report import index

    def replay_one(found: Found, folder: Path) -> dict[str, Any]:
        return replay(*settings.open(source, found), folder, extras)

    total, outcomes = len(source.found.logs), []
    _say(f"Replaying {total} logs, {min(total, collection.cores())} at a time")
    Pipeline(settings.config)  # loads the filter
    with index.writing(output / "index.html") as write:
        for outcome in collection.replay_all(source, output, replay_one):
            outcomes.append(outcome)
            _say(f"[{len(outcomes)}/{total}] {outcome.name}: {outcome.headline}")
            if outcome.options:
                _say(f"  For example, with: {shlex.join(outcome.options)}")
        others = [source.name_of(path) for path in source.found.others]
        write(source.path.resolve().name, outcomes, others, "report" in extras)
    _say(f"Wrote {output / 'index.html'}")
    if failed := sum(outcome.summary is None for outcome in outcomes):
        raise LogError(f"{failed} of {total} logs could not be replayed")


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
def command(path: Path, settings: Settings, output: Path, **extras: bool) -> None:
    """Navigate a log, or each log in a folder or an archive.

    LOG may be a PX4 ULog, an ArduPilot .bin or .log, a MAVLink .tlog, a ROS 1 or ROS 2 bag, CSV, or
    an export of Sensor Logger, and may be compressed.
    """
    source = Source(path, settings.config)
    _jit.skip_blas()
    if _jit.is_cold(loop.run):
        click.echo(_jit.COMPILING.capitalize(), err=True)
    wanted = [name for name, on in extras.items() if on]
    (_all if source.is_collection else _one)(source, settings, output, wanted)
