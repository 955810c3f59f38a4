"""A summary in plain words: ranked by consequence, in order of time, and each thing said once."""

import enum
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav.aids import AIDS
from trident_nav.engine import queues, roster
from trident_nav.estimator import findings
from trident_nav.journal import REPEAT_AFTER
from trident_nav.logs.log import SEA_LEVEL
from trident_nav.results.recording import AFTERMATH, YAW_INVALID
from trident_nav.samples import Mode

Summary = Mapping[str, Any]
# These are by judgement.
_SHAKY = 4.0  # m/s² of vibration, per axis
_SLOW = 48.0  # Hz: 50, less what a logger's clock may be off
_TOO_SLOW = 15.0  # Hz, under which turns are missed, and a sound gyro looks like a faulty one
_OFTEN_REJECTED, _OFTEN_MISSING = 0.1, 0.02  # shares of a sensor's samples
_MUCH = 0.1  # of the flight, spent in dead reckoning
_BRIEF = 0.5  # s, under which a spell is not worth a word
_AT_ONCE = 1.0  # s within which an impact is the same event
_UPSIDE_DOWN = 135.0  # degrees
_GOES_ON = 1.5 * REPEAT_AFTER  # s between two notices of a fault that has not ended
_MOST_TIMES = 4  # that one verdict lists


class Rank(enum.IntEnum):
    BROKEN = 0  # for some time the estimate could not have been flown on
    LASTING = 1  # the whole flight was the worse for it
    PASSING = 2  # something happened, and the filter coped
    FACT = 3  # how well it went
    NOTE = 4


class Verdict(NamedTuple):
    rank: Rank
    about: str  # navigation, data, or note; empty if there is only advice
    text: str
    advice: str = ""
    t: float | None = None  # s from the start, if it has a time


def _listed(items: Sequence[str]) -> str:
    shown, more = list(items[:_MOST_TIMES]), len(items) - _MOST_TIMES
    *most, last = shown + ([f"{more} more"] if more > 0 else [])
    return f"{', '.join(most)} and {last}" if most else last


def _as_sentence(text: str) -> str:
    """With a capital, unless it begins with the name of a file or a parameter."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


def _spells(spells: Sequence[Sequence[float]]) -> str:
    return _listed([f"from {first:.1f} to {last:.1f} s" for first, last in spells])


def _when(times: Sequence[float]) -> str:
    later = list(dict.fromkeys(f"{t:.1f} s" for t in sorted(times) if t >= 0.0))
    if not later:
        return "Before the start"
    if len(later) > 2 and max(b - a for a, b in itertools.pairwise(sorted(times))) < _GOES_ON:
        return f"From {'the start' if min(times) < 0.0 else later[0]} to {later[-1]}"
    return f"{'Before the start, and at' if min(times) < 0.0 else 'At'} {_listed(later)}"


class _Judge:
    """Each method takes the notices, drops and impacts that it speaks of, so no other can."""

    def __init__(self, summary: Summary, faster_imu: str) -> None:
        self._summary, self._faster_imu, start = summary, faster_imu, summary["start"]
        self._impacts = {own["t"] - start: own["force"] for own in summary["imu"]["impacts"]}
        self._notices: dict[str, list[dict[str, Any]]] = {}
        for notice in summary["notices"]:
            own = notice | {"t": notice["t"] - start}
            is_blow = any(abs(own["t"] - t) < _AT_ONCE for t in self._impacts)
            if not (is_blow and notice["code"] == "imu_clipping"):
                self._notices.setdefault(notice["code"], []).append(own)
        dropped = summary["dropped"].items()
        self._drops = {(name, why): n for name, own in dropped for why, n in own.items()}

    def _spells_of(self, name: str, least: float = _BRIEF) -> list[list[float]]:
        start, spells = self._summary["start"], self._summary["spells"].get(name, ())
        return [[first - start, last - start] for first, last in spells if last - first >= least]

    def _cause(self, t: float) -> str:
        """The words that open a verdict on what befell the estimate at time t."""
        blow = next((own for own in self._impacts if 0.0 <= t - own < AFTERMATH), None)
        if blow is None:
            return ""
        force = self._impacts.pop(blow) / earth.STANDARD_GRAVITY
        when = f" at {blow:.1f} s" if t - blow > _AT_ONCE else ""
        return f"After an impact of {force:.0f} g{when}, "

    def yaw(self) -> Iterator[Verdict]:
        summary, after = self._summary, self._summary["yaw_valid_after"]
        if after is None:
            others = "".join(f", or {aid.heading_from}" for aid in AIDS if aid.heading_from)
            text = "Yaw was never found. Beside fixes, that takes a clear change of level velocity"
            expected = Mode.ALIGNING.label not in summary["seconds_in_mode"]
            yield Verdict(Rank.FACT if expected else Rank.BROKEN, "navigation", f"{text}{others}.")
            return
        losses = [own for own in self._spells_of(YAW_INVALID, 0.0) if own[0] > after]
        if losses and losses[-1][1] >= summary["end"] - summary["start"]:
            t, _ = losses.pop()
            text = f"{self._cause(t)}yaw was lost for good at {t:.1f} s."
            yield Verdict(Rank.BROKEN, "navigation", text, t=t)
        else:
            yield Verdict(Rank.FACT, "navigation", f"Yaw was found after {after:.1f} s.")
        if losses := [[first, last] for first, last in losses if last - first >= _BRIEF]:
            text = f"Yaw was invalid {_spells(losses)}."
            yield Verdict(Rank.PASSING, "navigation", text, t=losses[0][0])

    def modes(self) -> Iterator[Verdict]:
        summary, modes = self._summary, self._summary["seconds_in_mode"]
        total = sum(modes.values()) or 1.0
        if lost := self._spells_of(Mode.LOST.label, 0.0):
            (t, _), *_ = lost
            text = f"{self._cause(t)}the estimate was lost {_spells(lost)}, and not fit to fly on."
            yield Verdict(Rank.BROKEN, "navigation", text, t=t)
        if coasted := self._spells_of(Mode.DEAD_RECKONING.label):
            text = f"Fixes were missing or rejected {_spells(coasted)}, so it dead reckoned."
            is_much = modes.get(Mode.DEAD_RECKONING.label, 0.0) > _MUCH * total
            yield Verdict(Rank.LASTING if is_much else Rank.PASSING, "data", text, t=coasted[0][0])
        shares = ", ".join(
            f"{100 * seconds / total:.0f} % {mode}" for mode, seconds in modes.items()
        )
        sigma = f"Horizontal sigma was typically {summary['median_sd_horizontal']:.2f} m."
        yield Verdict(Rank.FACT, "navigation", f"{total:.0f} s: {shares}. {sigma}")
        if not summary["datum"] or Mode.LOCAL.label in modes:
            text = (
                "While it was local, there was neither a fix nor a datum, so it has no latitude, "
                "longitude or heading. Its position is in map_x, map_y and map_z."
            )
            yield Verdict(Rank.FACT, "navigation", text)

    def drift(self) -> Iterator[Verdict]:
        parts = [
            f"{own['rms']:.1f} m in {own['after']:.0f} s (RMS of {own['outages']} trials; the "
            f"worst was {own['worst']:.1f} m)"
            for own in self._summary["drift"]
        ]
        if parts:
            yield Verdict(Rank.FACT, "navigation", f"Without GNSS it would drift {_listed(parts)}.")
        elif roster.MAIN_STREAMS[roster.FIX_KIND].name in self._summary["received"]:
            text = (
                "Drift without GNSS was not measured: that takes 15 s of flight with fixes and yaw."
            )
            yield Verdict(Rank.FACT, "navigation", text)

    def air(self) -> Iterator[Verdict]:
        model, seconds = self._summary["vehicle_model"], self._summary["seconds_in_model"]
        if model != "none":
            text = f'The vehicle model "{model}" was in use for {seconds[model]:.0f} s.'
            yield Verdict(Rank.FACT, "navigation", text)
        if wind := self._summary["wind"]:
            speed = math.hypot(wind["east"], wind["north"])
            source = math.degrees(math.atan2(-wind["east"], -wind["north"])) % 360.0
            text = (
                f"The wind was typically {speed:.1f} m/s from {source:.0f}° (clockwise from "
                f"north), with a sigma of {math.hypot(wind['sd_east'], wind['sd_north']):.1f} m/s."
            )
            yield Verdict(Rank.FACT, "navigation", text)

    def further(self) -> Iterator[Verdict]:
        received = self._summary["received"]
        names = {kind: stream.name for kind, stream in roster.MAIN_STREAMS.items() if stream.first}
        if heard := [
            f"{roster.INPUT_NAMES[kind]} ({received[name]} samples)"
            for kind, name in sorted(names.items())
            if name in received
            and self._summary["parameters"][f"{roster.INPUT_NAMES[kind]}.enabled"]
        ]:
            yield Verdict(Rank.FACT, "navigation", f"It also had {' and '.join(heard)}.")

    def agreement(self) -> Iterator[Verdict]:
        if not (peer := self._summary["reference"]):
            return
        start, (first, last) = self._summary["start"], self._summary["compared"]
        part = f"After the impact at {first - start:.1f} s, it" if first > start else "It"
        if last < self._summary["end"]:
            part = f"From {first - start:.1f} s until" if first > start else "Until"
            part += " the impact, it"
        text = (
            f"{part} agrees with the autopilot to {peer['tilt_deg']:.2f}° in tilt, "
            f"{peer['yaw_deg']:.2f}° in yaw and {peer['vel_h']:.2f} m/s (RMS)."
        )
        yield Verdict(Rank.FACT, "navigation", text)
        text = (
            "The constant misalignment from the autopilot's axes is {:+.2f}°, {:+.2f}° and "
            "{:+.2f}° about x, y and z."
        )
        yield Verdict(Rank.FACT, "navigation", text.format(*peer["misalignment_deg"]))

    def posture(self) -> Iterator[Verdict]:
        if not (own := self._summary["posture"]):
            return
        tilt, angles = own["tilt_deg"], ", ".join(f"{a:.1f}" for a in own["rotation_deg"])
        how = "upside down" if tilt > _UPSIDE_DOWN else f"tilted by {tilt:.0f}°"
        text = f"The vehicle seems {how} throughout, as when the IMU's mounting is not given."
        advice = f"If the IMU is mounted so, set imu.rotation_deg: [{angles}]"
        advice += ", with tf.use_static: false" if own["from_tf"] else ""
        advice += "." if own["knows_forward"] else ", and check which way is forward."
        yield Verdict(Rank.BROKEN, "data", text, advice)

    def imu(self) -> Iterator[Verdict]:
        own, shaking = self._summary["imu"], self._summary["vibration"]["accel"]
        if own["rate"] and own["rate"] < _SLOW:
            self._notices.pop("imu_slow", None)
            text = f"The IMU was logged at {own['rate']:.0f} Hz; flight needs 50 Hz or more."
            if own["rate"] < _TOO_SLOW:
                text += " At this rate the estimate says little of the sensors, or of the filter."
            rank = Rank.BROKEN if own["rate"] < _TOO_SLOW else Rank.LASTING
            yield Verdict(rank, "data", text, self._faster_imu)
        if own["missing"] > _OFTEN_MISSING:
            text = f"{100 * own['missing']:.0f} % of the IMU samples are missing."
            advice = "Log less, or to a faster card or link, so that no IMU sample is lost."
            yield Verdict(Rank.LASTING, "data", text, advice)
        if shaking > _SHAKY:
            advice = "Balance the propellers, or damp the IMU's mount."
            yield Verdict(Rank.LASTING, "data", f"Vibration is {shaking:.1f} m/s².", advice)

    def rejections(self) -> Iterator[Verdict]:
        for source in roster.SOURCES:
            own = self._summary["aiding"].get(source.name)
            share = own["rejected"] / (own["rejected"] + own["fused"]) if own else 0.0
            if source.stream and share > _OFTEN_REJECTED:
                text = f"{100 * share:.0f} % of the {source.called} samples were rejected"
                if told := self._notices.pop(f"{source.name}_rejected", None):
                    _, colon, why = told[0]["text"].partition(": ")
                    text += f"{colon}{why}"
                yield Verdict(Rank.LASTING, "data", f"{text}.", source.remedy)

    def impacts(self) -> Iterator[Verdict]:
        if self._impacts:
            most = max(self._impacts.values()) / earth.STANDARD_GRAVITY
            what = "impacts of up to" if len(self._impacts) > 1 else "an impact of"
            text = f"{_when(list(self._impacts))}: {what} {most:.0f} g."
            yield Verdict(Rank.PASSING, "data", text, t=min(self._impacts))

    def _dropped_for(self, code: str, texts: Sequence[str]) -> int:
        """Take the drops that a notice explains."""
        declared = [own.dropped for own in findings.DECLARED.values() if own.code == code]
        explained = [
            (name, why)
            for name, why in self._drops
            if (name, why) in [(roster.drops_key(n), w) for n, w in filter(None, declared)]
            or (code == f"{name}_late" and why == queues.DROP_REASONS[queues.LATE])
            or (code == f"invalid_{name}" and why.startswith("not finite"))
            or (code.startswith("invalid_") and any(text.endswith(why) for text in texts))
        ]
        return sum(self._drops.pop(key) for key in explained)

    def notices(self) -> Iterator[Verdict]:
        for code, told in self._notices.items():
            level, text, times = told[0]["level"], told[0]["text"], [n["t"] for n in told]
            dropped = self._dropped_for(code, [n["text"] for n in told])
            text += f" ({dropped} dropped)." if dropped else "."
            if level == "info":
                yield Verdict(Rank.NOTE, "note", text)
            else:
                rank = Rank.PASSING if max(times) >= 0.0 else Rank.NOTE
                rank = Rank.BROKEN if level == "error" else rank
                yield Verdict(rank, "data", f"{_when(times)}: {text}", t=min(times))
        received = {roster.drops_key(name): n for name, n in self._summary["received"].items()}
        for (name, why), count in self._drops.items():
            is_loss = why != "repeated" and count > _OFTEN_REJECTED * received.get(name, math.inf)
            yield Verdict(
                Rank.LASTING if is_loss else Rank.NOTE,
                "data",
                f"{count} {name} samples dropped: {why}.",
            )

    def reading(self) -> Iterator[Verdict]:
        for text in self._summary["warnings"]:
            yield Verdict(
                Rank.NOTE if text == SEA_LEVEL else Rank.LASTING,
                "data",
                f"{text.removesuffix('.')}.",
            )

    def settings(self) -> Iterator[Verdict]:
        for aid in AIDS:
            for advice, replaced in aid.advise(self._summary) if aid.advise else ():
                self._notices.pop(replaced, None)
                yield Verdict(Rank.NOTE, "", "", advice)


def judge(summary: Summary, faster_imu: str) -> list[Verdict]:
    """The gravest first. Within a rank, what held throughout, and then the rest by time.

    `faster_imu` says how to have the IMU logged faster.
    """
    own = _Judge(summary, faster_imu)
    found = [
        *(*own.posture(), *own.modes(), *own.yaw(), *own.drift(), *own.air(), *own.agreement()),
        *own.further(),
        *(*own.reading(), *own.rejections(), *own.imu(), *own.impacts()),
        *(*own.settings(), *own.notices()),
    ]
    found = [v._replace(text=_as_sentence(v.text)) for v in found]
    return sorted(found, key=lambda v: (v.rank, -math.inf if v.t is None else v.t))


def headline(verdicts: Sequence[Verdict]) -> str:
    """The main thing."""
    first, *_ = verdicts
    return first.text if first.rank < Rank.FACT else "It navigated, and nothing went wrong."


def by_subject(verdicts: Sequence[Verdict]) -> dict[str, list[str]]:
    data = [v.text for v in verdicts if v.about == "data"]
    advice = [v.advice for v in verdicts if v.advice]
    return {
        "navigation": [v.text for v in verdicts if v.about == "navigation"],
        "data": data or ["Nothing was found wrong with the data."],
        "advice": list(dict.fromkeys(advice)) or ["No change of settings is called for."],
    }
