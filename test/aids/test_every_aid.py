"""What must hold of each aid in the list. A new aid is tested here with no further entry."""

import re

import numpy as np
import pytest

from support import flights, jacobians
from support.shared import ROOT
from trident_nav.aids import AIDS, mag, standstill
from trident_nav.aids.vehicle import models
from trident_nav.engine import roster
from trident_nav.estimator.aiding.aid import States
from trident_nav.estimator.filter.state import ATT, navigation, up_in_body
from trident_nav.logs.bag import typestore
from trident_nav.sim.trackers import Tracker

# A further instance runs the same functions.
MEASUREMENTS = {
    f"{a.name}.{m.__name__}": (a, m) for a in AIDS if not a.first for m in a.measurements
}
# It applies only at rest, where attitude has no effect on it.
LEFT_OUT = {standstill.velocity: range(ATT, ATT + 3)}
LEVER = (0.3, -0.2, 0.1)


@pytest.fixture
def engine():
    """In a manoeuvre, and just after a fix. The flight is short, so that it needs no numba."""
    plan = {"duration": 3.0, "takeoff": -20.0, "manoeuvre": -10.0, "cruise": 5.0}
    others = {"tracker": Tracker(frame=(2.0, 0.2, 0.1), lever=LEVER), "heading_sd": 0.01}
    flight = flights.fly(3, plan, imu_rate=100.0, vibration=(0.0, 0.0), delay=0.3, **others)
    engine = flights.navigate(flight, aided=True, **{"vision.position": LEVER}).pipeline.engine
    flights.best(engine).excited_until = np.inf
    flights.memory(engine, "vehicle").engaged = models.ROTOR
    flights.memory(engine, "gnss").apart_b[:] = LEVER  # as a second receiver has
    flights.memory(engine, "vision").accel_b[:] = 1.0, -2.0, 0.5
    engine.core.slots["vision"].reading.measured[:] = 1.0
    _, vel_e, pos_e = navigation(flights.best(engine))
    engine.core.slots["marks"].reading.cells[:] = flights.best(engine).t, *pos_e, 1, 2, 3, *vel_e
    return engine


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_jacobian(engine, name):
    (aid, measure), rng = MEASUREMENTS[name], np.random.default_rng(0)
    slot = engine.core.slots[aid.name]
    reading = slot.reading if aid.feed else None
    if reading is not None and not reading.t:  # the simulator has no such sensor
        reading.cells[:], reading.t = rng.normal(size=len(reading.cells)), flights.best(engine).t
    for field, declared in aid.declared(States).items():  # a state of zero would hide some slopes
        values = flights.best(engine).value[slot.own[field] :][: declared.size]
        values[values == 0.0] = 0.1

    def fill(f, out):
        measure(slot.own, engine.core.scene, f, reading, out)

    jacobians.check_measurement(engine, fill, LEFT_OUT.get(measure, ()))


@pytest.mark.parametrize(
    "stream", [s for s in roster.OWNERS if s.unpack and len(s.types) == 1], ids=str
)
@pytest.mark.parametrize("length", range(8))
def test_a_streams_bytes_are_those_of_its_definition(stream, length):
    """The length of the frame's name decides the padding. rosbags has the definitions."""
    store, kind = typestore(), stream.written_type
    count = len(stream.fields._fields) - len(stream.fields._field_defaults)
    written = stream.fields(*range(1, count + 1))
    message = store.deserialize_cdr(stream.encode(5.0, written), kind)
    assert stream.decode(message)[:count] == written[:count]
    message.header.frame_id = "f" * length
    record = stream.read_serialised(0.0, kind, bytes(store.serialize_cdr(message, kind)))
    np.testing.assert_equal(tuple(record.fields), tuple(stream.decode(message)))


def test_the_held_slopes_of_the_compass_never_tell_yaw_from_the_fields_azimuth(engine):
    slot, scene, f = engine.core.slots["mag"], engine.core.scene, flights.best(engine)
    own, reading, out = slot.own, slot.reading, scene.innovation
    own.unit, own.dip, own.held_t = 1.0, 1.0, reading.t

    def fill(moved, out):
        mag.fusing.field_with_held_slopes(own, scene, moved, reading, out)

    mag.fusing.hold_slopes(own, f)
    jacobians.check_measurement(engine, fill)
    before, tipped = out.jacobian.copy(), jacobians.moved(engine, 0.05 * np.eye(len(f.cov))[ATT])
    fill(tipped, out)
    by_yaw = out.jacobian[:, ATT : ATT + 3] @ up_in_body(tipped)
    np.testing.assert_allclose(by_yaw, out.jacobian[:, own.offset], atol=1e-12)
    others = np.arange(len(f.cov)) != own.offset
    np.testing.assert_array_equal(out.jacobian[:, others], before[:, others])


@pytest.mark.parametrize("words", ["baro|pressure", r"compass|magnet|MagSample|(\b|_)mag(\b|_)"])
def test_few_files_name_a_sensor(words):
    """Readers of logs and of autopilots, the simulator and the drivers must name what they handle.

    So must the list of an autopilot's parameters, which speaks of its own sensors.
    """
    package = ROOT / "trident_nav"
    paths = (path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    sources = ("logs/", "autopilots/px4", "sim/", "drivers/", "ros/mpu9250")
    sources += ("mavlink/sensors", "mavlink/readings", "mavlink/streams", "autopilots/setups")
    sources += ("aids/airspeed", "messages/airspeed")  # a pitot's pressure is no barometer's
    others = [p for p in paths if not p.startswith(sources)]
    naming = {
        re.sub(r"^(aids/\w+)/.*", r"\1", p)  # an aid's own folder counts once
        for p in others
        if re.search(words, (package / p).read_text(), re.I)
    }
    assert 0 < len(naming) <= 6, naming


def test_no_aid_writes_a_covariance_or_loops_over_the_bank():
    """A vehicle model's trial has a small covariance of its own."""
    writes = r"(?<!trial\.)\bcov\[.*\] *[-+*]?= |\.extra_(noise|value|reset)|kalman\.(widen|update)"
    loops = r"for .* in .*(\bbank\b|ranking\.count)"
    for path in (ROOT / "trident_nav/aids").rglob("*.py"):
        assert not re.findall(f"{writes}|{loops}", path.read_text()), path
