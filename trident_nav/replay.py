"""Runs a log through the same pipeline as the node, and writes the results."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numpy as np

from trident_nav.config import Config
from trident_nav.engine import inputs
from trident_nav.estimator.alignment import LEAST_HISTORY
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs import atomic, writers
from trident_nav.logs.log import Log, LogError
from trident_nav.logs.worker import Worker
from trident_nav.messages import batches, tf
from trident_nav.messages.batches import Batch
from trident_nav.messages.gnss import FIX
from trident_nav.messages.imu import IMU
from trident_nav.outputs import navigation
from trident_nav.outputs.navigation import MapFrame, Messages
from trident_nav.results import summary as summaries
from trident_nav.results.imu_survey import ImuSurvey
from trident_nav.results.outages import Outages
from trident_nav.results.recording import Recording
from trident_nav.trajectory import COLUMNS, Table

_ODOMETRY = "nav_msgs/msg/Odometry"
_BAG_TOPICS = (
    ("odometry/ecef", _ODOMETRY, Messages.ecef),
    ("odometry/enu", _ODOMETRY, Messages.enu),
    ("odometry/local", _ODOMETRY, Messages.local),
    ("fix/filtered", FIX.written_type, Messages.fix),
    ("wind", "geometry_msgs/msg/TwistWithCovarianceStamped", Messages.wind),
    ("height_above_ground", "sensor_msgs/msg/Range", Messages.height_above_ground),
)


def run(
    source: Iterable[Batch], pipeline: Pipeline, recording: Recording, warnings: Iterable[str] = ()
) -> None:
    """Feed all records. Raises LogError if they give no estimate, with the reader's `warnings`."""
    pipeline.on_rows.append(recording.add_rows)
    pipeline.on_inputs.append(recording.imu.add_inputs)
    waiting = 0
    with Worker() as worker:  # the filter takes one batch while the next is being read
        pipeline.defer = worker.do
        for batch in source:
            pipeline.add_batch(batch)
            waiting += batch.size
            if waiting >= batches.SIZE:
                waiting = 0
                pipeline.flush()
                pipeline.defer(pipeline.health.review)
                recording.add_notices(pipeline.journal.take())
        pipeline.finish()
    recording.add_notices(pipeline.journal.take())
    if not recording.trajectory.count:
        causes = [n.text for n in pipeline.journal.latest.values() if n.level != "info"]
        stand_ins = (s for s in pipeline.received if s.stands_in_for)
        causes += [f"{s.switch} is false" for s in stand_ins if not s.is_wanted(pipeline.config)]
        causes = causes or [
            f"it needs a valid fix or pose that comes {LEAST_HISTORY} s or more into the IMU's data"
        ]
        causes += warnings
        seen = ", ".join(f"{count} {stream}" for stream, count in pipeline.received.items())
        raise LogError(f"the filter never started, on {seen or 'no'} messages: {'; '.join(causes)}")


def _map_frame(pipeline: Pipeline) -> MapFrame:
    return MapFrame(pipeline.config.frames, pipeline.engine.datum)


def _write_bag(log: Log, config: Config, write: Callable[[str, str, float, bytes], None]) -> None:
    """What the node would publish. It steps sample by sample, so it has a pass of its own."""
    pipeline, pace, frame = (
        Pipeline(config),
        navigation.Pace(config.rate.output),
        MapFrame(config.frames, None),
    )
    for record in log.read():
        pipeline.add(*record)
        if record.stream is not IMU or not pace.due(pipeline.clock.t):
            continue
        pipeline.flush()
        if (estimate := pipeline.engine.estimate()) is None:
            continue
        t = estimate.t
        if pipeline.engine.datum not in (None, frame.datum if frame.has_datum else None):
            frame = _map_frame(pipeline)
            write("/tf_static", tf.TYPE, t, frame.static_tf(t))
        messages = Messages(frame, estimate, t)
        for topic, kind, build in _BAG_TOPICS:
            if messages.can(build):
                write(topic, kind, t, build(messages))
        write("/tf", tf.TYPE, t, messages.tf())


def _sinks(
    stack: contextlib.ExitStack,
    stem: Path,
    names: tuple[str, ...],
    extras: Collection[str],
    pipeline: Pipeline,
    source: Path,
) -> list[Callable[[Table], object]]:
    opened = [writers.csv(stem.with_suffix(".csv"), source, names)]
    if {"tum", "kml"}.intersection(extras):
        from trident_nav.logs import tracks  # scipy takes half a second to import
    if "tum" in extras:
        opened.append(tracks.tum(stem.with_suffix(".tum"), source, lambda: _map_frame(pipeline)))
    if "kml" in extras:
        opened.append(tracks.kml(stem.with_suffix(".kml"), source))
    return [stack.enter_context(writer) for writer in opened]


def replay(
    log: Log,
    config: Config,
    folder: Path,
    extras: Collection[str] = (),
    progress: Callable[[Iterable[Batch]], Iterable[Batch]] = iter,
) -> summaries.Summary:
    """`extras` may name report, smooth, bag, tum and kml. On failure, nothing is replaced."""
    pipeline = Pipeline(config)
    for stream, clock in pipeline.clocks.items():
        clock.is_relayed = "mavros" in log.sources.get(stream, "")
    recording = Recording(ImuSurvey(config.imu, with_spectrum="report" in extras))
    with contextlib.ExitStack() as stack:

        def claim(name: str, signature: str) -> Path:
            return stack.enter_context(
                atomic.replacing(folder / name, signature.encode(), log.path)
            )

        summary_path = claim("summary.json", summaries.SIGNATURE)
        pipeline.on_rows += _sinks(
            stack, folder / "trajectory", COLUMNS, extras, pipeline, log.path
        )
        if "bag" in extras:
            write_message = stack.enter_context(writers.ros2_bag(folder / "odometry_bag", log.path))
        if "report" in extras:
            report_path = claim("report.html", writers.MARK)
            pipeline.engine.on_innovations.append(recording.add_innovations)
            pipeline.on_inputs.append(recording.add_inputs)
        if "smooth" in extras:
            from trident_nav.engine import smoother

            sinks = _sinks(stack, folder / "smoothed", smoother.COLUMNS, extras, pipeline, log.path)
            spool = stack.enter_context(tempfile.TemporaryFile())
            pipeline.on_inputs.append(lambda given: spool.write(given.tobytes()))

        with Worker() as worker:
            outages = Outages(pipeline, worker, log.counts.get(IMU, 0))
            run(progress(log.batches()), pipeline, recording, log.warnings)
            outages.finish()

        if "bag" in extras:
            _write_bag(log, config, write_message)
        if "smooth" in extras:
            spool.flush()
            given = np.memmap(spool, float, "r").reshape(-1, inputs.WIDTH)
            for rows in smoother.smooth(pipeline.new_engine, given):
                for sink in (*sinks, recording.smoothed.add) if len(rows) else ():
                    sink(rows)
        summary = summaries.summarise(log, pipeline, recording, outages.trials)
        summary_path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if "report" in extras:
            from trident_nav.report import page

            html = page.render(summary, recording, log.reference)
            report_path.write_text(html, encoding="utf-8", errors="replace")
    return summary
