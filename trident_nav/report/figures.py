"""The report's plots, as plotly.js figure descriptions."""

import base64
import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.engine import roster
from trident_nav.logs.log import Reference
from trident_nav.results import metrics
from trident_nav.results.recording import Recording
from trident_nav.samples import Mode
from trident_nav.trajectory import Table, columns

Json = dict[str, Any]
Figure = tuple[str, str, Json]  # heading, caption, description
_OURS, _PEER, _RAW, _SMOOTH = "#1f5fa8", "#d9730d", "#8a8f98", "#1b8a5a"
_AXIS_COLOURS = ("#c0392b", "#1b8a5a", "#1f5fa8")
_MOST_POINTS = 4000  # of a trace: a few for each pixel
_LAGS = 30  # fixes
_BAND = 1.96  # sigmas that hold 95 %


def _packed(values: Array) -> Json:
    """Single precision where that loses nothing that a plot could show."""
    finite = values[np.isfinite(values)]
    kind = "f8" if finite.size and np.abs(finite).max() > 100.0 * np.ptp(finite) else "f4"
    return {"dtype": kind, "bdata": base64.b64encode(values.astype("<" + kind).tobytes()).decode()}


def _trace(name: str, x: Array, y: Array, colour: str, *, dots: bool = False) -> Json:
    stride = len(x) // _MOST_POINTS + 1
    return {
        "name": name, "legendgroup": name, "x": _packed(x[::stride]), "y": _packed(y[::stride]),
        "mode": "markers" if dots else "lines",
        "line": {"color": colour, "width": 1.4}, "marker": {"color": colour, "size": 4},
    }  # fmt: skip


def _panels(
    titles: Sequence[str],
    traces: Sequence[Sequence[Json]],
    *,
    x: str = "time (s)",
    log: bool = False,
) -> Json:
    """Panels above one another, which zoom together along x."""
    count, data, seen = len(titles), [], set()
    plan: Json = {
        "height": 90 + 150 * count, "margin": {"l": 90, "r": 20, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
        "showlegend": True,
        "xaxis": {"title": {"text": x}, "anchor": "free", "position": 0, "zeroline": False},
    }  # fmt: skip
    for i, (title, own) in enumerate(zip(titles, traces, strict=True)):
        suffix = str(i + 1) if i else ""
        plan[f"yaxis{suffix}"] = {
            "title": {"text": title}, "domain": [1 - (i + 0.92) / count, 1 - i / count],
            "type": "log" if log else "linear", "exponentformat": "e" if log else "none",
            "automargin": True, "zeroline": False, **({"dtick": 1} if log else {}),
        }  # fmt: skip
        for trace in own:
            data.append(trace | {"yaxis": f"y{suffix}", "showlegend": trace["name"] not in seen})
            seen.add(trace["name"])
    return {"data": data, "layout": plan}


def _from_above(x: str, y: str, traces: Sequence[Json]) -> Json:
    figure = _panels([f"{y} (m)"], [traces], x=f"{x} (m)")
    figure["layout"]["height"], figure["layout"]["yaxis"]["scaleanchor"] = 480, "x"
    return figure


def _places(table: Table) -> Array:
    return columns(table, "lat", "lon", "alt")


def _placed(table: Table) -> Table:
    return table[np.isfinite(table["lat"])]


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
    def __init__(self, recording: Recording, reference: Reference | None, delay: float) -> None:
        self._recording, self._rows, self._start = (
            recording,
            recording.trajectory.rows,
            recording.first_t,
        )
        self._comparison = metrics.Comparison.of(self._rows, reference)
        self._innovations, self._fixes = recording.innovations, recording.fixes
        self._fixes["t"] -= delay
        self._ours = [("filter", self._rows, _OURS)]
        if recording.smoothed.count:
            self._ours.append(("smoothed", recording.smoothed.rows, _SMOOTH))
        self._placed = _placed(self._rows)
        sources = roster.FIX_SOURCES + roster.LOCAL_SOURCES
        self._sources = [
            s for s in sources if s in self._innovations["source"]
        ] or roster.FIX_SOURCES
        self._source_titles = [roster.SOURCES[s].name.replace("_", " ") for s in self._sources]

    def _series(
        self, name: str, t: Array, table: Array, colour: str, *, dots: bool = False
    ) -> list[Json]:
        return [_trace(name, t - self._start, column, colour, dots=dots) for column in table.T]

    def _compared(
        self,
        titles: Sequence[str],
        ours: Any,
        others: Sequence[list[Json]],
        *,
        on_earth: bool = False,
    ) -> Json:
        """`ours` makes a table of a trajectory; each of its columns gets a panel."""
        tracks = [
            (name, _placed(rows) if on_earth else rows, colour) for name, rows, colour in self._ours
        ]
        own = [
            self._series(name, rows["t"], ours(rows), colour)
            for name, rows, colour in tracks
            if len(rows)
        ]
        return _panels(titles, list(zip(*others, *own, strict=True)))

    def _by_axis(self, t: Array, table: Array, axes: Sequence[str]) -> list[Json]:
        return [
            _trace(a, t - self._start, c, k)
            for a, c, k in zip(axes, table.T, _AXIS_COLOURS, strict=False)
        ]

    def _own(self, prefix: str, axes: str, power: int = 1, factor: float = 1.0) -> list[Json]:
        table = factor * columns(self._rows, *(prefix + axis for axis in axes)) ** power
        return self._by_axis(self._rows["t"], table, axes.upper())

    def _track(self) -> Json:
        first = _places(self._placed[:1])
        to_map = earth.enu_to_ecef(self._placed["lat"][0], self._placed["lon"][0]).inv()

        def trace(name: str, places: Array, colour: str, dots: bool = False) -> Json:
            places = np.where(np.isnan(places), first, places)
            east, north, _ = to_map.apply(
                earth.places_to_ecef(places) - earth.places_to_ecef(first)
            ).T
            return _trace(name, east, north, colour, dots=dots)

        traces = [trace(name, _places(_placed(r)), c) for name, r, c in self._ours]
        return _from_above(
            "east", "north", [trace("fixes", _places(self._fixes), _RAW, True), *traces]
        )

    def _local(self) -> Iterator[Figure]:
        """The part of the flight that has no place on the Earth."""
        tracks = [(name, rows[np.isnan(rows["lat"])], colour) for name, rows, colour in self._ours]
        traces = [
            _trace(name, rows["map_x"], rows["map_y"], colour) for name, rows, colour in tracks
        ]
        yield "Local track", "In the map frame, whose x is not east.", _from_above("x", "y", traces)
        panels = [self._own("map_", "xyz"), self._own("odom_", "xyz")]
        yield (
            "Local position",
            "The map frame is laid anew when fixes come.",
            _panels(["map (m)", "odom (m)"], panels),
        )

    def _timeline(self) -> Json:
        rejected = self._innovations[self._innovations["fused"] == 0]
        notices = [notice for notice in self._recording.notices if notice.level != "info"]
        codes = sorted({notice.code for notice in notices})
        times = np.array([notice.t - self._start for notice in notices])
        levels = np.array([codes.index(notice.code) for notice in notices], float)
        marks = _trace("notice", times, levels, _PEER, dots=True)
        marks |= {
            "text": [html.escape(n.text, quote=False) for n in notices],
            "marker": {"color": _PEER, "size": 9},
        }
        mode = _trace("mode", self._rows["t"] - self._start, self._rows["mode"], _OURS)
        lost = _trace(
            "rejected", rejected["t"] - self._start, rejected["source"], _AXIS_COLOURS[0], dots=True
        )
        figure = _panels(["", "", ""], [[mode], [lost], [marks]])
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
        panels = []
        for source in self._sources:
            series = metrics.whitened(self._innovations, source)
            values = metrics.autocorrelation(series, _LAGS).reshape(-1, 3)
            lags, band = np.arange(float(len(values))), _BAND / np.sqrt(max(len(series), 1))
            traces = [
                _trace(a, lags, v, c)
                for a, v, c in zip(
                    ("E or x", "N or y", "U or z"), values.T, _AXIS_COLOURS, strict=True
                )
            ]
            for sign in (1.0, -1.0):
                traces.append(_trace("95 % band", lags, 0.0 * lags + sign * band, _RAW))
                traces[-1]["line"]["dash"] = "dash"
            panels.append(traces)
        return _panels(self._source_titles, panels, x="lag (fixes)")

    def _nis(self) -> Json:
        own = (self._innovations[self._innovations["source"] == source] for source in self._sources)
        traces = [
            [
                _trace(
                    "NIS per degree of freedom",
                    t["t"] - self._start,
                    t["nis"] / t["rows"],
                    _OURS,
                    dots=True,
                )
            ]
            for t in own
        ]
        return _panels(self._source_titles, traces, log=True)

    def _attitude(self) -> Iterator[Figure]:
        peer = self._comparison
        theirs = (
            [self._series("autopilot", peer.rows["t"], _euler(peer.attitude), _PEER)]
            if peer
            else []
        )
        titles = ("roll (°)", "pitch (°)", "yaw (°)")
        yield (
            "Attitude",
            "Yaw grows anticlockwise from east, or before the first fix from the x axis of map.",
            self._compared(titles, lambda rows: _euler(metrics.attitude_of(rows)), theirs),
        )
        if peer and (figures := peer.figures()):
            valid = peer.rows["yaw_valid"] > 0
            turn = (peer.attitude.inv() * metrics.attitude_of(peer.rows)).as_rotvec(degrees=True)
            t = peer.rows["t"][valid]
            mean = np.tile(figures["misalignment_deg"], (2, 1))
            both = (
                self._series("difference", t, turn[valid], _OURS),
                self._series("misalignment", t[[0, -1]], mean, _PEER),
            )
            yield (
                "Misalignment",
                "Our attitude less the autopilot's, about the body axes, and its constant part.",
                _panels([f"{axis} (°)" for axis in "xyz"], list(zip(*both, strict=True))),
            )
        yield (
            "Uncertainty",
            "One sigma, east, north and up.",
            _panels(
                ["attitude (°)", "velocity (m/s)", "position (m)"],
                [
                    self._own("sd_att_", "enu", factor=180 / np.pi),
                    self._own("sd_vel_", "enu"),
                    self._own("sd_", "enu"),
                ],
                log=True,
            ),
        )

    def _motion(self) -> Iterator[Figure]:
        fixes, peer = self._fixes, self._comparison

        def dots(table: Array) -> list[Json]:
            return self._series("fixes", fixes["t"], table, _RAW, dots=True)

        others = [dots(_velocities_e(fixes))]
        if peer and len(rows := _placed(peer.rows)):
            theirs = peer.velocity[np.isfinite(peer.rows["lat"])]
            theirs = earth.enu_to_ecef(rows["lat"], rows["lon"]).apply(theirs)
            others.append(self._series("autopilot", rows["t"], theirs, _PEER))
        titles = [f"{axis} (m/s)" for axis in "xyz"]
        yield "Velocity in ECEF", "", self._compared(titles, _velocities_e, others, on_earth=True)

        titles = ["latitude (°)", "longitude (°)", "height (m)"]
        yield (
            "Geodetic position",
            "",
            self._compared(titles, _places, [dots(_places(fixes))], on_earth=True),
        )

        (start_e,) = earth.places_to_ecef(_places(self._placed[:1]))

        def from_start(table: Table) -> Array:
            return earth.places_to_ecef(_places(table)) - start_e

        titles = [f"{axis} (m)" for axis in "xyz"]
        yield (
            "Position in ECEF",
            "Metres from the start, which is at ({:.1f}, {:.1f}, {:.1f}).".format(*start_e),
            self._compared(titles, from_start, [dots(from_start(fixes))], on_earth=True),
        )

    def __iter__(self) -> Iterator[Figure]:
        if len(self._placed):
            yield "Ground track", "Drag to zoom, and double-click to return.", self._track()
        if len(self._placed) < len(self._rows):
            yield from self._local()
        yield (
            "Timeline",
            "Mode, rejected measurements, and notices such as resets.",
            self._timeline(),
        )
        yield from self._attitude()
        if len(self._placed):
            yield from self._motion()
        yield (
            "Autocorrelation of innovations",
            "White innovations stay inside the band after lag 0.",
            self._autocorrelation(),
        )
        yield "Normalised innovations", "An honest filter averages 1.", self._nis()
        titles = ["gyro (rad/s)", "accel. (m/s²)"]
        yield (
            "Biases",
            "What is subtracted from a reading.",
            _panels(titles, [self._own("gyro_bias_", "xyz"), self._own("accel_bias_", "xyz")]),
        )
        yield (
            "Variances of the biases",
            "",
            _panels(
                ["gyro (rad²/s²)", "accel. (m²/s⁴)"],
                [self._own("sd_gyro_bias_", "xyz", 2), self._own("sd_accel_bias_", "xyz", 2)],
                log=True,
            ),
        )
        shaking = self._series(
            "vibration",
            self._rows["t"],
            columns(self._rows, "gyro_vibration", "accel_vibration"),
            _OURS,
        )
        yield (
            "Vibration",
            "RMS per axis about the trend.",
            _panels(titles, [[trace] for trace in shaking]),
        )
