"""Bags of PX4's and ArduPilot's own topics, with no message package and no options."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import autopilots, bags, flights, foreign_types, shared
from support.command import trident_nav
from support.streams import BARO, FIX, IMU, MAG, VELOCITY
from trident_nav import Config, earth, load_config
from trident_nav.autopilots import marks, px4_messages
from trident_nav.autopilots.adapter import UnreadableError
from trident_nav.autopilots.ardupilot import Ardupilot
from trident_nav.autopilots.px4 import Px4
from trident_nav.logs.log import LogError
from trident_nav.logs.reader import open_log
from trident_nav.messages import tf
from trident_nav.messages.gnss import FIX2
from trident_nav.messages.heading import HEADING, HeadingFields
from trident_nav.messages.streams import Record
from trident_nav.messages.vision import POSE
from trident_nav.trajectory import columns

SOURCE = list(flights.fly(0, {"duration": 4.0}).records(aided=True))
HEADINGS = [
    Record(HEADING, r.arrival, r.stamp, HeadingFields(0.4, 0.01)) for r in SOURCE if r.stream is FIX
]
GPS, COMBINED = "px4_msgs/msg/SensorGps", "px4_msgs/msg/SensorCombined"
A_FIX = next(r.fields for r in SOURCE if r.stream is FIX)


def of(stream, records):
    return [record for record in records if record.stream is stream]


def numbers(stream, records):
    return np.array(
        [[r.stamp, *(v for v in r.fields if not isinstance(v, str))] for r in of(stream, records)]
    )


def replayed(bag, *options):
    trident_nav("replay", bag, "-o", f"{bag}_out", *options)
    rows = np.genfromtxt(f"{bag}_out/trajectory.csv", delimiter=",", names=True)
    return earth.places_to_ecef(columns(rows, "lat", "lon", "alt"))


@functools.cache
def real(name):
    return list(open_log(next(shared.DATA.rglob(name))).read())


def px4_bag(path, source=SOURCE, release=18, definitions=True, **options):
    store = autopilots.px4_store(release)
    return autopilots.write_bag(
        path, autopilots.as_px4(source, store, **options), store, definitions
    )


def px4_reader():
    said = []
    return Px4(Config(), lambda *notice: said.append(notice), lambda _: None), said


def read_one(reader, stream, kind, release=18, **values):
    *_, data = autopilots.message(autopilots.px4_store(release), 0.0, "", kind, **values)
    return reader.read(stream, kind, 0.0, data, None)


@shared.needs_data
@pytest.mark.campaign
def test_a_real_ulog_as_px4_topics_gives_the_same_track(tmp_path):
    source = real("octo_v1.14_cubeorange_a.ulg")
    standard = replayed(bags.write_ros2(tmp_path / "standard", source), "--set", "gnss.delay=0.11")
    for release in (14, 18, 19):
        track = replayed(px4_bag(tmp_path / str(release), source, release, definitions=False))
        assert np.linalg.norm(track - standard, axis=1).max() < 0.1


@shared.needs_data
@pytest.mark.campaign
def test_a_real_dataflash_as_ap_dds_topics_gives_the_same_track(tmp_path):
    source = [r for r in real("copter_3.3_log171.bin") if r.stream in (IMU, FIX)]
    both = list(autopilots.with_second_receiver(source))
    standard = replayed(bags.write_ros2(tmp_path / "standard", both), "--set", "gnss.delay=0.15")
    leap = source[len(source) // 3].stamp
    messages = autopilots.as_ardupilot(source, lambda t: t + 1.7e9 * (t > leap))
    track = replayed(autopilots.write_bag(tmp_path / "ap", messages, definitions=False))
    assert np.linalg.norm(track - standard, axis=1).max() < 0.1


@pytest.mark.parametrize("definitions", [True, False])
@pytest.mark.parametrize("release", foreign_types.RELEASES)
def test_every_release_gives_every_sensor(tmp_path, release, definitions):
    source = SOURCE + HEADINGS
    bag = px4_bag(
        tmp_path / "bag", source, release, definitions, offset=math.pi / 2, antenna=(0.1, 0.2, -0.3)
    )
    log = open_log(bag)
    found = list(log.read())
    for stream in (IMU, FIX, VELOCITY, BARO, MAG, HEADING):
        own, true = numbers(stream, found), numbers(stream, source)
        assert len(true) > 10
        assert np.abs(own[:, 0] - true[:, 0]).max() < 2e-6
        np.testing.assert_allclose(own, true, rtol=2e-7, atol=6e-4 if stream is FIX else 0.0)
    antenna = {"gnss.antenna": (0.1, -0.2, 0.3)} if release >= 18 else {}
    assert log.settings == {"gnss.delay": 0.11, "heading.baseline": (0.0, -1.0, 0.0), **antenna}
    assert not log.warnings


def test_padding_is_not_read(tmp_path):
    """PX4 leaves it as it was, and DDS adds more at the end."""
    reader, _ = px4_reader()
    store = autopilots.px4_store(15)
    *_, clean = autopilots.message(store, 0.0, "", GPS, **autopilots.receiver(A_FIX))
    dirty = bytearray(clean + b"\xff")
    dirty[24:28] = b"\xff" * 4
    assert reader.read(FIX, GPS, 0.0, bytes(dirty), None) == reader.read(FIX, GPS, 0.0, clean, None)


def test_a_later_layout_is_read_by_the_bags_definitions_or_else_named(tmp_path):
    texts = foreign_types.px4_msgs(18)
    texts["SensorCombined"] = texts["SensorCombined"].replace("\n", "\nfloat64 new\n", 1)
    store = autopilots.store_of(texts)
    messages = list(autopilots.as_px4(SOURCE, store, suffix="_v2"))
    log = open_log(autopilots.write_bag(tmp_path / "with", messages, store))
    np.testing.assert_allclose(numbers(IMU, log.read()), numbers(IMU, SOURCE), rtol=2e-7)
    without = autopilots.write_bag(tmp_path / "without", messages, store, definitions=False)
    said = trident_nav("replay", without, "-o", tmp_path / "out", fails=True)
    assert "px4_msgs that does not match the firmware" in said


def test_a_bag_recorded_with_another_releases_px4_msgs_is_read_and_named(tmp_path):
    messages = autopilots.as_px4(SOURCE, autopilots.px4_store(15))
    log = open_log(autopilots.write_bag(tmp_path / "bag", messages, autopilots.px4_store(17)))
    found = list(log.read())
    for stream in (FIX, BARO):
        np.testing.assert_allclose(numbers(stream, found), numbers(stream, SOURCE), rtol=2e-7)
    assert len(log.warnings) == 2
    assert all("px4_msgs does not match the firmware" in text for text in log.warnings)


@given(st.sampled_from(list(Px4.CHANNELS)), st.binary(min_size=190, max_size=190), st.data())
def test_any_bytes_give_a_record_or_name_px4_msgs(stream, body, data):
    reader, _ = px4_reader()
    kind = data.draw(st.sampled_from(Px4.CHANNELS[stream])).kind
    sizes = [
        n
        for n in range(190)
        for own in px4_messages.KNOWN[kind]
        if own.fits(b"\0\1\0\0" + body[:n])
    ]
    message = b"\0\1\0\0" + body[: data.draw(st.sampled_from([0, 7, *sizes]))]
    try:
        record = reader.read(stream, kind, 0.0, message, None)
    except UnreadableError as error:
        assert "px4_msgs" in str(error)
    else:
        assert record is None or isinstance(record.fields, stream.fields)


@pytest.mark.parametrize(
    ("sample", "stamp"),
    [(0.0, 100.0), (3.0, 100.0), (99.999, 100.0), (99.8, 99.91), (100.5, 100.0)],
    ids=["unset", "boot", "arrival", "latency taken off", "future"],
)
def test_a_fix_is_late_by_the_usual_delay(sample, stamp):
    own = autopilots.receiver(A_FIX) | {"timestamp": 10**8, "timestamp_sample": round(sample * 1e6)}
    assert read_one(px4_reader()[0], FIX, GPS, **own).stamp == pytest.approx(stamp)


@pytest.mark.parametrize(
    ("fix_type", "valid"), [(0, False), (2, False), (3, True), (6, True), (8, False)]
)
def test_only_measured_3d_fixes_count(fix_type, valid):
    own = autopilots.receiver(A_FIX, of(VELOCITY, SOURCE)[0].fields) | {"fix_type": fix_type}
    reader, _ = px4_reader()
    assert (read_one(reader, FIX, GPS, **own).fields.status >= 0) == valid
    assert bool(read_one(reader, VELOCITY, GPS, **own)) == valid


def test_what_a_driver_left_unset_is_not_used():
    reader, said = px4_reader()
    own = autopilots.receiver(A_FIX) | {"altitude_ellipsoid_m": 0.0, "heading": 0.0}
    assert read_one(reader, HEADING, GPS, **own) is None
    assert read_one(reader, VELOCITY, GPS, **own) is None
    assert read_one(reader, FIX, GPS, **own).fields.alt == A_FIX.alt - autopilots.GEOID
    assert [code for _, code, _ in said] == ["sea_level"]
    record = read_one(reader, IMU, COMBINED, accelerometer_timestamp_relative=0x7FFFFFFF)
    assert math.isnan(record.fields.accel_z)


def test_stray_bytes_in_the_gyros_flags_end_the_trust_in_them():
    reader, _ = px4_reader()
    flags = [
        read_one(reader, IMU, COMBINED, gyro_clipping=own, accelerometer_clipping=4).fields.clipped
        for own in (1, 68, 1)
    ]
    assert flags == [0b100001, 0b100000, 0b100000]


def test_flagged_clipping_widens_the_sigma_and_is_told(tmp_path):
    def flagged(record):
        late = record.stream is IMU and record.stamp > SOURCE[0].stamp + 3.0
        return record._replace(fields=record.fields._replace(clipped=0b100000)) if late else record

    clean = flights.run(open_log(px4_bag(tmp_path / "clean")).read())
    clipped = flights.run(open_log(px4_bag(tmp_path / "clipped", map(flagged, SOURCE))).read())
    assert clipped.codes - clean.codes == {"imu_clipping"}
    assert clipped.rows["sd_vel_u"][-1] > 2.0 * clean.rows["sd_vel_u"][-1]


def test_two_vehicles_are_kept_apart(tmp_path):
    store = autopilots.px4_store()
    messages = [m for name in "ab" for m in autopilots.as_px4(SOURCE, store, f"/{name}/fmu/out/")]
    bag = autopilots.write_bag(tmp_path / "bag", sorted(messages))
    with pytest.raises(LogError, match="several imu topics"):
        open_log(bag)
    for values in ({"imu.topic": "/b/fmu/out/sensor_combined"}, {"autopilot.root": "/b/fmu"}):
        sources = open_log(bag, load_config(values=values)).sources
        assert set(sources) == {IMU, FIX, VELOCITY, BARO, MAG}
        assert all(topic.startswith("/b/") for topic in sources.values())


def standard(streams, **topics):
    return [
        (
            r.arrival,
            topics.get(r.stream.name, "/" + r.stream.topic),
            r.stream.written_type,
            r.serialise(),
        )
        for r in SOURCE
        if r.stream in streams
    ]


def test_standard_sensors_come_first_unless_some_are_missing_or_px4_is_asked_for(tmp_path):
    px4 = list(autopilots.as_px4(SOURCE, autopilots.px4_store()))
    both = autopilots.write_bag(tmp_path / "both", sorted(px4 + standard([IMU, FIX])))
    log = open_log(both)
    assert (log.sources, log.settings) == ({IMU: "/imu/data_raw", FIX: "/gnss/fix"}, {})
    asked = open_log(both, load_config(values={"autopilot.sensors": "px4"}))
    assert all(topic.startswith("/fmu/") for topic in asked.sources.values())
    camera = autopilots.write_bag(
        tmp_path / "camera", sorted(px4 + standard([IMU], imu="/camera/imu"))
    )
    assert open_log(camera).sources == asked.sources
    pose = SOURCE[0].arrival, "/vision/pose", POSE.written_type, b""
    indoors = sorted([*px4, *standard([IMU], imu="/camera/imu"), pose])
    sources = open_log(autopilots.write_bag(tmp_path / "indoors", indoors)).sources
    assert sources == {IMU: "/camera/imu", POSE: "/vision/pose"}
    # A velocity must be that of the receiver whose fixes are used.
    own_fix = open_log(autopilots.write_bag(tmp_path / "fix", sorted(px4 + standard([FIX]))))
    assert set(own_fix.sources) == {IMU, FIX, BARO, MAG}
    assert (own_fix.sources[FIX], own_fix.settings) == ("/gnss/fix", {})


def test_ardupilots_own_estimate_is_no_sensor_and_its_antenna_is_taken(tmp_path):
    edges = [tf.Edge("base_link", f"GPS_{i}", 0.3 * (1 - i), *[0.0] * 6) for i in range(2)]
    messages = [
        (SOURCE[0].arrival, "/ap/v7/tf_static", tf.TYPE, tf.STATIC.encode(0.0, e)) for e in edges
    ]
    messages += standard([VELOCITY], gnss_velocity="/ap/v7/twist/filtered")
    messages += autopilots.as_ardupilot(SOURCE, root="/ap/v7/")
    bag = autopilots.write_bag(tmp_path / "bag", sorted(messages))
    for receiver, antenna in ((0, 0.3), (1, -0.5)):  # the second has no place in TF
        values = {
            "frames.prefix": "uav/",
            "autopilot.receiver": receiver,
            "gnss.antenna": "-0.5,0,0",
            "gnss2.enabled": False,
        }
        log = open_log(bag, load_config(values=values))
        assert set(log.sources) == {IMU, FIX}
        run = flights.run(log.read(), **values)
        assert list(run.pipeline.engine.core.scene.mount.lever_b) == [antenna, 0.0, 0.0]


def test_another_receiver_is_the_second_or_else_stands_in_while_the_preferred_one_is_out(tmp_path):
    def is_valid(number, t):
        return not (10.0 <= t < 14.0 or (number == 0 and 20.0 <= t < 30.0))

    messages = list(autopilots.as_ardupilot(of(IMU, SOURCE)[:1]))
    start = messages[0][0]
    for t in 0.4 * np.arange(100):
        for number in (1, 0):
            fix = A_FIX._replace(status=0 if is_valid(number, t) else -1)
            messages.append(autopilots.navsat(start + t, start + t, fix, number))
    bag = autopilots.write_bag(tmp_path / "bag", messages)
    both = open_log(bag)
    frames = {(r.stream, r.fields.frame) for r in both.read() if r.stream is not IMU}
    assert frames == {(FIX, "GPS_0"), (FIX2, "GPS_1")}
    log = open_log(bag, load_config(values={"gnss2.enabled": False}))
    used = [r.stamp - start for r in of(FIX, log.read()) if r.fields.frame == "GPS_1"]
    assert (min(used), max(used)) == pytest.approx((21.2, 35.2))
    assert sum("using the fixes of ArduPilot's receiver" in text for text in log.warnings) == 2


def test_ardupilots_other_receiver_may_be_a_rover_so_it_claims_no_more_than_the_base(tmp_path):
    messages = list(autopilots.as_ardupilot(of(IMU, SOURCE)[:1]))
    start = messages[0][0]
    for t in 0.2 * np.arange(50):
        for number, sd in ((0, 1.5), (1, 0.02))[int(t > 5.0) :]:
            fix = A_FIX._replace(sd_e=sd, sd_n=sd, sd_u=2.0 * sd)
            messages.append(autopilots.navsat(start + t, start + t, fix, number))
    seconds = of(FIX2, open_log(autopilots.write_bag(tmp_path / "bag", messages)).read())
    sigmas = [(own.fields.sd_e, own.fields.sd_n, own.fields.sd_u) for own in seconds]
    np.testing.assert_allclose(sigmas[1:25], [(1.5, 1.5, 3.0)] * 24)
    assert sigmas[-1] == pytest.approx((0.02, 0.02, 0.04))  # with no base, it is no rover


@pytest.mark.parametrize(
    ("flags", "codes", "is_used"),
    [
        ({"spoofing_state": 1, "jamming_state": 1}, [], True),
        ({"spoofing_state": 2}, ["gnss_spoofed"], True),
        ({"spoofing_state": 3}, ["gnss_spoofed"], False),
        ({"jamming_state": 3}, ["gnss_jammed"], True),
    ],
)
def test_px4s_flags_of_interference_are_heeded(flags, codes, is_used):
    (reader, said), velocity = px4_reader(), next(r.fields for r in SOURCE if r.stream is VELOCITY)
    values = autopilots.receiver(A_FIX, velocity) | {"timestamp": 10**6} | flags
    assert (read_one(reader, FIX, GPS, **values).fields.status >= 0) == is_used
    assert bool(read_one(reader, VELOCITY, GPS, **values)) == is_used
    assert [code for _, code, _ in said] == codes


@pytest.mark.parametrize("stream", [FIX, FIX2], ids=str)
def test_our_own_feed_is_never_taken_for_ardupilots_receiver(stream):
    """ArduPilot squares each accuracy in single precision."""
    config = load_config(values={"gnss2.enabled": stream is FIX2})
    reader = Ardupilot(config, lambda *_: None, lambda _: None)

    def passed(accuracy):
        sd = math.sqrt(np.float32(accuracy) ** 2)
        fields = A_FIX._replace(sd_e=sd, sd_n=sd, sd_u=sd, frame="1")
        plain = lambda arrival, _: Record(stream, arrival, arrival, fields)  # noqa: E731
        return any(reader.read(stream, FIX.written_type, 0.1 * i, b"", plain) for i in range(50))

    assert not any(passed(marks.marked(own)) for own in np.geomspace(0.01, 100.0, 30))
    assert passed(1.234)
