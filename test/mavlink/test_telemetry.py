"""The sensors in the simulators' own telemetry, live and in replay."""

import functools
import lzma

import numpy as np
import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support import exports, peer
from support.shared import DATA, needs_data
from support.streams import BARO, FIX, IMU, MAG
from trident_nav import Mode, load_config
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.reader import open_log
from trident_nav.mavlink import frames, readings, streams
from trident_nav.messages.streams import Record


def replayed(entries, folder):
    (folder / "log").write_bytes(
        exports.tlog((round(1.79e15 + 1e6 * t), own) for t, own in entries)
    )
    return open_log(folder / "log", load_config())


def live(entries, imu, *, is_px4=False):
    reader = readings.Readings(readings.STREAMS, "imu", Vehicle(is_px4), lambda *_: None)
    for arrival, data in entries:
        for frame, payload in frames.Splitter().split(data):
            if (name := frames.KINDS[frame.number].msgname) in streams.NAMES:
                for stream, *own in reader.read(name, frames.values_of(frame.number, payload), imu):
                    yield Record(stream, arrival, *own)


def flown(records, *relayed):
    pipeline, rows = Pipeline(load_config(values={"gnss.delay": 0.13})), []
    pipeline.on_rows.append(rows.append)
    for stream in relayed:
        pipeline.clocks[stream].is_relayed = True
    for record in records:
        pipeline.add(*record)
    pipeline.finish()
    return np.concatenate(rows), {n.code for n in pipeline.journal.take() if n.level != "info"}


@functools.cache
def copter():
    """Up to its first outage."""
    return list(live(peer.between(peer.telemetry(peer.COPTER), 12.0, 101.0), "RAW_IMU"))


@needs_data
@pytest.mark.parametrize(("name", "imu"), [(peer.COPTER, "RAW_IMU"), (peer.PX4, "HIGHRES_IMU")])
def test_the_link_and_the_log_reader_agree(tmp_path, name, imu):
    entries = peer.between(peer.telemetry(name), 20.0, 70.0)
    logged = exports.tables_of(replayed(entries, tmp_path).read())
    heard = exports.tables_of(live(entries, imu, is_px4=name == peer.PX4))
    for stream in (IMU, FIX, MAG, BARO):
        count = len(heard[stream]) - 1
        assert count > 200 and len(logged[stream]) - count < 30
        ours, theirs = heard[stream][-count:], logged[stream][-count:]
        np.testing.assert_allclose(ours[:, 0], theirs[:, 0], atol=0.02)
        np.testing.assert_allclose(ours[:, 1:], theirs[:, 1:], rtol=1e-6)


@needs_data
def test_fixes_that_are_stamped_zero_give_no_outage(tmp_path):
    rows, _ = flown(replayed(peer.telemetry(peer.PX4), tmp_path).read())
    assert len(rows) > 25000 and Mode.DEAD_RECKONING not in rows["mode"]


@needs_data
def test_a_coarse_gyro_is_not_frozen_and_climb_does_not_follow_the_fixes(tmp_path):
    rows, warnings = flown(copter())
    assert not warnings
    packed = (DATA / f"simulators/{peer.COPTER}.bin.xz").read_bytes()
    (tmp_path / "x.bin").write_bytes(lzma.LZMADecompressor().decompress(packed, 8_000_000))
    log = mavutil.mavlink_connection(str(tmp_path / "x.bin"))
    truth = iter(lambda: log.recv_match(type="SIM2"), None)
    t, down = np.array([(1e-6 * own.TimeUS, own.VD) for own in truth]).T
    rows = rows[(rows["t"] > 40.0) & (rows["t"] < t[-1])]
    assert len(rows) > 5000
    assert np.sqrt(np.mean((rows["vel_u"] + np.interp(rows["t"], t, down)) ** 2)) < 0.12


@needs_data
def test_fixes_as_mavros_relays_them_draw_no_warning():
    """Each comes twice, stamped on arrival; later, with the offset of the clocks on top of UTC."""
    records = []
    for record in copter():
        is_fix = record.stream not in (IMU, BARO, MAG)
        for wait in (0.0, 0.1)[: 1 + is_fix]:
            arrival = record.arrival + wait
            stamp = record.stamp + 3.6e9 if is_fix and arrival > 70.0 else arrival
            records.append(
                record._replace(arrival=arrival, stamp=stamp if is_fix else record.stamp)
            )
    records.sort(key=lambda record: record.arrival)
    assert flown(records)[1] == {"gnss_fix_clock", "gnss_velocity_clock"}
    assert not flown(records, *(own for own in readings.STREAMS[1:] if not own.first))[1]


def test_px4s_imu_is_taken_without_its_bias_estimate_and_its_compass_calibrated(tmp_path):
    entries = [(0.0, peer.heartbeat(is_px4=True))]
    for i in range(1, 41):
        scaled = mavlink.MAVLink_scaled_imu_message(5 * i, 0, 0, -1000, 30, 0, 0, 999, 999, i)
        field, flags = (0.2, 0.0, 0.4) if i % 2 else (9.0, 9.0, 9.0), 63 | 448 * (i % 2)
        fine = mavlink.MAVLink_highres_imu_message(5000 * i, *[0.0] * 6, *field, *[0.0] * 4, flags)
        fix = mavlink.MAVLink_gps_raw_int_message(5000 * i, 3, 10, 10, 1000, 70, 110, 0, 0, 9)
        entries += [(0.005 * i, peer.packed(own)) for own in (scaled, fine, fix)]
    for records in (replayed(entries, tmp_path).read(), live(entries, "SCALED_IMU", is_px4=True)):
        found = exports.tables_of(records)
        np.testing.assert_allclose(found[IMU][:, 1], 0.03)
        np.testing.assert_allclose(found[MAG][:, 1:], [[2e-5, 0.0, -4e-5]] * 2, atol=1e-11)


def test_absurd_messages_raise_nothing():
    rng, entries = np.random.default_rng(0), []
    for name in rng.choice(streams.NAMES, 600):
        kind = frames.KINDS[frames.NUMBERS[name]]
        values = frames.values_of(kind.id, rng.bytes(kind.unpacker.size))
        values.pop("quaternion", None)  # an array, which is left at its default
        entries.append((0.0, peer.packed(kind(**values))))
    pipeline = Pipeline(load_config())
    for record in live(entries, "HIGHRES_IMU"):
        pipeline.add(*record)
    pipeline.finish()
    assert pipeline.received[IMU] > 50


def test_our_own_feed_as_the_first_receiver_is_no_fix(tmp_path):
    entries = [(0.0, peer.heartbeat())]
    for i, vdop in ((1, 25), (2, 120)):
        fix = mavlink.MAVLink_gps_raw_int_message(5000 * i, 3, i, 10, 1000, 75, vdop, 0, 0, 9)
        imu = mavlink.MAVLink_raw_imu_message(5000 * i, 0, 0, -1000, *[0] * 6)
        entries += [(0.005 * i, peer.packed(own)) for own in (imu, fix)]
    for records in (replayed(entries, tmp_path).read(), live(entries, "RAW_IMU")):
        fixes = [r.fields for r in records if r.stream is FIX and r.fields.status >= 0]
        assert [own.lat for own in fixes] == [pytest.approx(2e-7)]
