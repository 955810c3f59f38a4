"""The plots of the filter itself, which are those of the paper and a few more."""

import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.engine import roster
from trident_nav.logs.log import Reference
from trident_nav.report import panels
from trident_nav.report.flight import placed, places
from trident_nav.report.panels import AXIS_COLOURS, OURS, PEER, RAW, SMOOTH, Figure, Json
from trident_nav.results import metrics
from trident_nav.results.recording import Recording
from trident_nav.samples import Mode
from trident_nav.trajectory import Table, columns

_LAGS = 30  # fixes
_BAND = 1.96  # sigmas that hold 95 %


def _velocities_e(table: Table) -> Array:
    vel_n = columns(table, "vel_e", "vel_n", "vel_u")
    if not len(table):  # older releases of scipy have no empty rotation
        return vel_n
    return np.asarray(earth.enu_to_ecef(table["lat"], table["lon"]).apply(vel_n))


def _euler(attitude: Any) -> Array:
    """Roll, pitch and yaw in degrees, from the matrix, which has no warning at ±90° of pitch."""
    m = attitude.as_matrix()
    pitch = -np.arcsin(np.clip(m[:, 2, 0], -1.0, 1.0))
    return np.degrees(
        [np.arctan2(m[:, 2, 1], m[:, 2, 2]), pitch, np.arctan2(m[:, 1, 0], m[:, 0, 0])]
    ).T


class Plots:
    def __init__(self, recording: Recording, reference: Reference | None, fixes: Table) -> None:
        self._recording, self._rows, self._start = (
            recording,
            recording.trajectory.rows,
            recording.first_t,
        )
        self._reference = reference
        self._comparison = metrics.Comparison.of(self._rows, reference)
        self._innovations, self._fixes = recording.innovations, fixes
        self._ours = [("filter", self._rows, OURS)]
        if recording.smoothed.count:
            self._ours.append(("smoothed", recording.smoothed.rows, SMOOTH))
        self._placed = placed(self._rows)
        sources = roster.FIX_SOURCES + roster.LOCAL_SOURCES
        seen = [s for s in sources if s in self._innovations["source"]]
        self._sources = seen or sorted(roster.SOURCES_OF[roster.FIX_KIND])
        self._source_titles = [roster.SOURCES[s].name.replace("_", " ") for s in self._sources]

    def _series(self, name: str, t: Array, table: Array, colour: str, **style: bool) -> list[Json]:
        return [panels.trace(name, t - self._start, column, colour, **style) for column in table.T]

    def _compared(
        self,
        titles: Sequence[str],
        ours: Any,
        others: Sequence[list[Json]],
        *,
        on_earth: bool = False,
        wraps: bool = False,
    ) -> Json:
        """`ours` makes a table of a trajectory; each of its columns gets a panel."""
        tracks = [
            (name, placed(rows) if on_earth else rows, colour) for name, rows, colour in self._ours
        ]
        own = [
            self._series(name, rows["t"], ours(rows), colour, wraps=wraps)
            for name, rows, colour in tracks
            if len(rows)
        ]
        return panels.stacked(titles, list(zip(*others, *own, strict=True)))

    def _own(self, prefix: str, axes: str, power: int = 1, factor: float = 1.0) -> list[Json]:
        table = factor * columns(self._rows, *(prefix + axis for axis in axes)) ** power
        return panels.by_axis(self._rows["t"] - self._start, table, axes.upper())

    def _timeline(self) -> Json:
        rejected = self._innovations[self._innovations["fused"] == 0]
        notices = [notice for notice in self._recording.notices if notice.level != "info"]
        codes = sorted({notice.code for notice in notices})
        times = np.array([notice.t - self._start for notice in notices])
        levels = np.array([codes.index(notice.code) for notice in notices], float)
        marks = panels.trace("notice", times, levels, PEER, dots=True)
        marks |= {
            "text": [html.escape(n.text, quote=False) for n in notices],
            "marker": {"color": PEER, "size": 9},
        }
        mode = panels.trace("mode", self._rows["t"] - self._start, self._rows["mode"], OURS)
        lost = panels.trace(
            "rejected", rejected["t"] - self._start, rejected["source"], AXIS_COLOURS[0], dots=True
        )
        figure = panels.stacked(["", "", ""], [[mode], [lost], [marks]])
        for axis, names in (
            ("", [m.label for m in Mode]),
            ("2", [source.name for source in roster.SOURCES]),
            ("3", codes or ["no notices"]),
        ):
            ticks = {
                "tickvals": list(range(len(names))),
                "ticktext": names,
                "range": [-0.5, len(names) - 0.5],
            }
            figure["layout"][f"yaxis{axis}"] |= ticks
        return figure

    def _autocorrelation(self) -> Json:
        found = []
        for source in self._sources:
            series = metrics.whitened(self._innovations, source)
            values = metrics.autocorrelation(series, _LAGS).reshape(-1, 3)
            lags, band = np.arange(float(len(values))), _BAND / np.sqrt(max(len(series), 1))
            traces = [
                panels.trace(a, lags, v, c)
                for a, v, c in zip(
                    ("E or x", "N or y", "U or z"), values.T, AXIS_COLOURS, strict=True
                )
            ]
            for sign in (1.0, -1.0):
                traces.append(panels.trace("95 % band", lags, 0.0 * lags + sign * band, RAW))
                traces[-1]["line"]["dash"] = "dash"
            found.append(traces)
        return panels.stacked(self._source_titles, found, x="lag (fixes)")

    def _nis(self) -> Json:
        own = (self._innovations[self._innovations["source"] == source] for source in self._sources)
        traces = [
            [
                panels.trace(
                    "NIS per degree of freedom",
                    t["t"] - self._start,
                    t["nis"] / t["rows"],
                    OURS,
                    dots=True,
                )
            ]
            for t in own
        ]
        return panels.stacked(self._source_titles, traces, log=True)

    def _attitude(self) -> Iterator[tuple[str, str, Json]]:
        peer = self._comparison
        theirs = (
            [self._series("autopilot", peer.rows["t"], _euler(peer.attitude), PEER, wraps=True)]
            if peer
            else []
        )
        titles = ("roll (°)", "pitch (°)", "yaw (°)")
        yield (
            "Attitude",
            "Yaw grows anticlockwise from east, or before the first fix from the x axis of map.",
            self._compared(
                titles, lambda rows: _euler(metrics.attitude_of(rows)), theirs, wraps=True
            ),
        )
        peer = metrics.Comparison.of(self._recording.unbroken_rows(), self._reference)
        if peer and (figures := peer.figures()):
            valid = peer.valid
            turn = (peer.attitude.inv() * metrics.attitude_of(peer.rows)).as_rotvec(degrees=True)
            t = peer.rows["t"][valid]
            mean = np.tile(figures["misalignment_deg"], (2, 1))
            both = (
                self._series("difference", t, turn[valid], OURS),
                self._series("misalignment", t[[0, -1]], mean, PEER),
            )
            yield (
                "Misalignment",
                "Our attitude less the autopilot's, about the body axes, and its constant part.",
                panels.stacked([f"{axis} (°)" for axis in "xyz"], list(zip(*both, strict=True))),
            )
        yield (
            "Uncertainty",
            "One sigma, east, north and up.",
            panels.stacked(
                ["attitude (°)", "velocity (m/s)", "position (m)"],
                [
                    self._own("sd_att_", "enu", factor=180 / np.pi),
                    self._own("sd_vel_", "enu"),
                    self._own("sd_", "enu"),
                ],
                log=True,
            ),
        )

    def _motion(self) -> Iterator[tuple[str, str, Json]]:
        fixes, peer = self._fixes, self._comparison

        def dots(table: Array) -> list[Json]:
            return self._series("fixes", fixes["t"], table, RAW, dots=True)

        others = [dots(_velocities_e(fixes))]
        if peer and len(rows := placed(peer.rows)):
            theirs = peer.velocity[np.isfinite(peer.rows["lat"])]
            theirs = earth.enu_to_ecef(rows["lat"], rows["lon"]).apply(theirs)
            others.append(self._series("autopilot", rows["t"], theirs, PEER))
        titles = [f"{axis} (m/s)" for axis in "xyz"]
        yield "Velocity in ECEF", "", self._compared(titles, _velocities_e, others, on_earth=True)

        titles = ["latitude (°)", "longitude (°)", "height (m)"]
        yield (
            "Geodetic position",
            "",
            self._compared(titles, places, [dots(places(fixes))], on_earth=True),
        )

        (start_e,) = earth.places_to_ecef(places(self._placed[:1]))

        def from_start(table: Table) -> Array:
            return earth.places_to_ecef(places(table)) - start_e

        titles = [f"{axis} (m)" for axis in "xyz"]
        yield (
            "Position in ECEF",
            "Metres from the start, which is at ({:.1f}, {:.1f}, {:.1f}).".format(*start_e),
            self._compared(titles, from_start, [dots(from_start(fixes))], on_earth=True),
        )

    def __iter__(self) -> Iterator[Figure]:
        return map(Figure._make, self._all())

    def _all(self) -> Iterator[tuple[str, str, Json]]:
        if len(self._placed) < len(self._rows):
            yield (
                "Local position",
                "The map frame is laid anew when fixes come.",
                panels.stacked(
                    ["map (m)", "odom (m)"], [self._own("map_", "xyz"), self._own("odom_", "xyz")]
                ),
            )
        yield (
            "Timeline",
            "Mode, rejected measurements, and notices such as resets.",
            self._timeline(),
        )
        yield from self._attitude()
        if len(self._placed):
            yield from self._motion()
        yield (
            "Autocorrelation",
            "White innovations stay inside the band after lag 0.",
            self._autocorrelation(),
        )
        yield "Normalised innovations", "An honest filter averages 1.", self._nis()
        titles = ["gyro (rad/s)", "accel. (m/s²)"]
        yield (
            "Biases",
            "What is subtracted from a reading.",
            panels.stacked(
                titles, [self._own("gyro_bias_", "xyz"), self._own("accel_bias_", "xyz")]
            ),
        )
        yield (
            "Bias variances",
            "",
            panels.stacked(
                ["gyro (rad²/s²)", "accel. (m²/s⁴)"],
                [self._own("sd_gyro_bias_", "xyz", 2), self._own("sd_accel_bias_", "xyz", 2)],
                log=True,
            ),
        )
