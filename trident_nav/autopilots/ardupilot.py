"""Reads the sensors that ArduPilot sends over AP_DDS. Their types alone are standard."""

import math
import string

from trident_nav.autopilots import adapter, axes, marks
from trident_nav.autopilots.adapter import Adapter, Channel, Note, Plain, State
from trident_nav.config import Config
from trident_nav.messages import imu
from trident_nav.messages.gnss import FIX, FIX2, HAS_FIX, FixFields
from trident_nav.messages.imu import IMU, ImuFields
from trident_nav.messages.streams import Record, Stream
from trident_nav.messages.tf import Edge

USUAL_DELAY = 0.15  # s of a receiver, where its driver is left to choose
_IMU_FRAME = "base_link_ned"  # which is FRD, for all its name
_RECEIVERS = frozenset(string.digits)  # a fix has its receiver's number for a frame
_ANTENNA = "GPS_"  # in TF, followed by that number
# Seconds, by judgement. A change of receiver moves the fixes, so it should be rare.
_OUT = 1.5  # without a valid fix, after which another receiver takes over
_BACK = 5.0  # of valid fixes, after which the preferred one takes over again


class Ardupilot(Adapter):
    NAME, ROOT, STATIC_TOPIC, DELAY = "ArduPilot", "ap", "tf_static", USUAL_DELAY
    IF_ABSENT = "ArduPilot's topics need micro_ros_agent, firmware built with DDS, and DDS_ENABLE 1"
    IF_MUTE = "ArduPilot sends nothing while a sensor is unhealthy, or has lost its agent"
    CHANNELS = {  # noqa: RUF012
        IMU: (Channel("imu/experimental/data", IMU.written_type),),
        FIX: (Channel("navsat", FIX.written_type), Channel("navsat/navsat0", FIX.written_type)),
        FIX2: (Channel("navsat", FIX.written_type),),
    }

    def __init__(self, config: Config, note: Note, state: State) -> None:
        super().__init__(config, note, state)
        self._preferred = self._receiver = str(config.autopilot.receiver)
        self._has_both = FIX2.is_wanted(config) and FIX2.topic_names(config) == [FIX2.topic]
        self._second = ""  # the first other one to give a fix, if it is to be fused beside that one
        self._own_frame: str | None = None  # of a first receiver that is not the autopilot's
        self._stated = (math.nan,) * 3, -math.inf  # the preferred one's sigmas, and their arrival
        # By receiver, when its run of valid fixes began and ended. Arrivals, as the stamps leap.
        self._runs: dict[str, tuple[float, float]] = {}

    def read(
        self, stream: Stream, kind: str, arrival: float, data: bytes, plain: Plain
    ) -> Record | None:
        if stream is IMU:
            return self._imu(arrival, data) or plain(arrival, data)
        record = plain(arrival, data)
        if stream in (FIX, FIX2) and record.fields.frame in _RECEIVERS:
            return self._fix(record)
        if stream is FIX:
            self._own_frame = record.fields.frame
        return None if stream is FIX2 and record.fields.frame == self._own_frame else record

    def _imu(self, arrival: float, data: bytes) -> Record | None:
        """ArduPilot marks rate and force as absent, and sends them all the same."""
        record = imu.read_unmarked(arrival, data)
        if record is None or record.fields.frame != _IMU_FRAME:
            return None
        gx, gy, gz, ax, ay, az, *_ = record.fields
        fields = ImuFields(*axes.flip((gx, gy, gz)), *axes.flip((ax, ay, az)), self.base_link)
        return Record(IMU, arrival, record.stamp, fields)

    def _is_out(self, receiver: str, now: float) -> bool:
        _, end = self._runs.get(receiver, (math.nan, math.nan))
        return not abs(now - end) < _OUT

    def _choose(self, receiver: str, now: float) -> None:
        """On a valid fix. After an outage of all, the first to be back does not take over."""
        start, _ = (now, now) if self._is_out(receiver, now) else self._runs[receiver]
        self._runs[receiver] = start, now
        is_back = receiver == self._preferred and now - start > _BACK
        stands_in = now - start > _OUT and self._is_out(self._receiver, now)
        if receiver != self._receiver and (is_back or stands_in):
            why = "it is back" if is_back else f"receiver {self._receiver} gives none"
            text = f"using the fixes of ArduPilot's receiver {receiver}, as {why}"
            self.note("warning", "receiver_changed", text)
            self._receiver = receiver

    def _fix(self, record: Record) -> Record | None:
        """All receivers share the topic. Mixed, they would look like one that jumps about."""
        fields = record.fields
        receiver = fields.frame
        if marks.is_marked((fields.sd_e, fields.sd_u)).all():
            self.note("info", "own_feed", f"ArduPilot's receiver {receiver} {marks.NOT_FUSED}")
            return None
        is_valid = fields.status >= HAS_FIX
        if is_valid and not self._has_both:
            self._choose(receiver, record.arrival)
        elif is_valid and receiver != self._preferred:
            self._second = self._second or receiver
        elif is_valid:
            self._stated = (fields.sd_e, fields.sd_n, fields.sd_u), record.arrival
        if receiver != (self._second if record.stream is FIX2 else self._receiver):
            return None
        self.note("info", "sea_level", adapter.SEA_LEVEL)
        if record.stream is FIX2:
            fields = self._no_better(fields, record.arrival)
        return record._replace(fields=fields._replace(frame=_ANTENNA + receiver))

    def _no_better(self, second: FixFields, now: float) -> FixFields:
        """Than the preferred receiver. It may be that one's rover, which nothing here would show.

        The rover of a moving base states the accuracy of their baseline, and has the base's error.
        """
        (sd_e, sd_n, sd_u), arrival = self._stated
        if not abs(now - arrival) < _OUT:
            return second
        return second._replace(
            sd_e=max(second.sd_e, sd_e), sd_n=max(second.sd_n, sd_n), sd_u=max(second.sd_u, sd_u)
        )

    def mend(self, edge: Edge) -> Edge | None:
        """ArduPilot knows no frame prefix, and gives zeros for an antenna whose place is unset."""
        if not edge.child.startswith(_ANTENNA):
            return edge
        if not any((edge.x, edge.y, edge.z)):
            return None
        return edge._replace(parent=self.base_link, qx=0.0, qy=0.0, qz=0.0, qw=1.0)
