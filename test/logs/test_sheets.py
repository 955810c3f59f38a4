"""Tables of text. Each form is compared with the samples that were written into it."""

import datetime
import functools
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyulog import ulog2csv

from support import exports, flights, shared
from support.command import trident_nav
from support.exports import FRD, write_csv
from support.streams import BARO, FIX, IMU, MAG, VELOCITY
from trident_nav import ConfigError, load_config
from trident_nav.logs.log import SEA_LEVEL, LogError
from trident_nav.logs.reader import open_log
from trident_nav.logs.sheets import dates, names, numbers

FULL_WIDTH = {ord(c): ord(c) + 0xFEE0 for c in "0123456789.-"}
G, DEG = 9.80665, 180.0 / np.pi
NOON = datetime.datetime(2026, 3, 24, 11, 59, 50)
EPOCH = NOON.replace(tzinfo=datetime.timezone.utc).timestamp()


@functools.cache
def source():
    """25 s at 20 Hz, with time from 995 s, so that it gains a digit."""
    flight = flights.fly(
        0, {"duration": 25.0, "takeoff": 1.0, "manoeuvre": 2.0}, vibration=(0.0, 0.0)
    )
    tables = exports.tables_of(flight.records())
    tables = {
        IMU: tables[IMU][::10],
        FIX: tables[FIX],
        BARO: tables[BARO][::5],
        MAG: tables[MAG][::5],
    }
    for table in tables.values():
        table[:, 0] = np.round(table[:, 0] - flight.imu[0, 0] + 995.0, 3)
    return tables


def read(path, **values):
    log = open_log(
        path, load_config(values={k if "." in k else f"csv.{k}": v for k, v in values.items()})
    )
    return exports.tables_of(log.read()), log.warnings


def assert_same(found, streams=(IMU, FIX), width=None, start=995.0):
    for stream in streams:
        ours, written = found[stream][:, :width], source()[stream][:, :width]
        np.testing.assert_allclose(ours[:, 0] - start, written[:, 0] - 995.0, atol=1e-5)
        np.testing.assert_allclose(ours[:, 1:], written[:, 1:], rtol=1e-7, atol=1e-12)


def two_files(folder, imu=None, fix=None):
    """Each is a mapping of names to columns. The plainest stand in for one that is not given."""
    plain_imu = dict(zip(exports.NAMES[IMU], source()[IMU].T, strict=True))
    plain_fix = dict(zip(exports.NAMES[FIX][:4], source()[FIX].T, strict=False))
    for name, own in (("imu", imu or plain_imu), ("gps", fix or plain_fix)):
        rows = zip(*(np.asarray(column).tolist() for column in own.values()), strict=True)
        write_csv(folder / f"{name}.csv", list(own), rows)
    return folder


def imu_as(header, time=1.0, rate=1.0, force=1.0, axes=(1.0, 1.0, 1.0)):
    factors = np.r_[time, rate * np.array(axes), force * np.array(axes)]
    return dict(zip(header.split(","), (source()[IMU] * factors).T, strict=True))


def fix_with(**more):
    t, lat, lon, alt, *_ = source()[FIX].T
    own = {"t": t, "lat": lat, "lon": lon, "alt": alt} | more
    return {name: column for name, column in own.items() if column is not None}


def settled(path, words):
    """It must be refused, and the options that the refusal offers must do."""
    with pytest.raises(LogError, match=words) as refusal:
        open_log(path)
    return read(path, **dict(option.split("=") for option in refusal.value.options[1::2]))[0]


def test_our_own_names_in_one_file_or_several(tmp_path):
    for path in (
        exports.one_csv(tmp_path / "a.csv", source()),
        exports.csv_for_each(tmp_path / "b", source()),
    ):
        found, warnings = read(path)
        assert_same(found, source())
        assert not warnings


def text(separator=",", number=str, top=(), between=(), bottom=()):
    header, rows = exports.merged(source())
    body = [separator.join("" if np.isnan(v) else number(v) for v in row) for row in rows.tolist()]
    return "\n".join([*top, separator.join(header), *body[:9], *between, *body[9:], *bottom]) + "\n"


def grouped(value, mark=".", group=","):
    whole, _, rest = f"{value:,.14f}".partition(".")
    return whole.replace(",", group) + mark + rest


def with_units_row():
    header, rest = text().split("\n", 1)
    return f"{header}\n(s),rad/s,rad/s,rad/s,m/s²,m/s²,m/s²,°,°,m\n{rest}"


def newest_first():
    header, *rows = text().splitlines()
    return "\n".join([header, *rows[::-1]])


def spaced():
    return "\n".join(
        "  ".join(c or "NaN" for c in row.split(",")) for row in text().splitlines()
    ).encode()


SAVINGS = {
    "semicolons and decimal commas": lambda: text(";", lambda v: str(v).replace(".", ",")).encode(),
    "quoted decimal commas": lambda: text(",", lambda v: f'"{v}"'.replace(".", ",")).encode(),
    "tabs in UTF-16": lambda: text("\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda: text().encode("utf-16-le"),
    "bars": lambda: text(" | ").encode(),
    "spaces": spaced,
    "old Mac lines": lambda: text().replace("\n", "\r").encode("utf-8-sig"),
    "titles in a code page": lambda: text(
        top=["Flug über Köln", "Rate,20,Hz,1" + "," * 19, "", ",,,"]
    ).encode("cp1252"),
    "Excel's hint": lambda: text(";", top=["sep=;"]).encode(),
    "comments": lambda: ("# made by hand\n# " + text(between=["# pause, 1, 2"])).encode(),
    "blank rows and a second header": lambda: text(
        between=["", ",,,", text().partition("\n")[0]]
    ).encode(),
    "a total": lambda: text(bottom=["Total,1,2,3", "Exported by me"]).encode(),
    "grouped digits": lambda: text(";", grouped).encode(),
    "grouped the German way": lambda: text(";", lambda v: grouped(v, ",", ".")).encode(),
    "grouped the French way": lambda: text(";", lambda v: grouped(v, ",", "\u202f")).encode(),
    "a typographic minus": lambda: text(number=lambda v: f"{v:.14f}".replace("-", "−")).encode(),
    "full-width digits": lambda: text(number=lambda v: str(v).translate(FULL_WIDTH)).encode(),
    "a row of units": lambda: with_units_row().encode("cp1252"),
    "separators at the end": lambda: text().replace("\n", ",,\n").encode(),
    "zeros from a power loss": lambda: text().encode() + bytes(4096),
    "newest first": lambda: newest_first().encode(),
}


@pytest.mark.parametrize("way", SAVINGS)
def test_each_way_of_saving_gives_the_same(tmp_path, way):
    (tmp_path / "log.csv").write_bytes(SAVINGS[way]())
    found, warnings = read(tmp_path / "log.csv")
    assert_same(found, source())
    assert not warnings


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        (
            "Time (s),Gyro X (°/s),Gyro Y (°/s),Gyro Z (°/s),Accel X (g),Accel Y (g),Accel Z (g)",
            (1, DEG, 1 / G),
        ),
        (
            "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y,w_RS_S_z,"
            "a_RS_S_x [m s^-2],a_RS_S_y,a_RS_S_z",
            (1e9,),
        ),
        (
            "time_ms,gyro_x_dps,gyro_y_dps,gyro_z_dps,acc_x_mg,acc_y_mg,acc_z_mg",
            (1e3, DEG, 1e3 / G),
        ),
        ("time,gx,gy,gz,ax,ay,az", (1e6, 1, 1 / G)),
        ("TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", (1e6, 1, 1, FRD)),
        ("millis,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", (1e3,)),
        (
            "timestamp,"
            + ",".join(f"{n}[{i}]" for n in ("gyro_rad", "accelerometer_m_s2") for i in range(3)),
            (1e6, 1, 1, FRD),
        ),
        (
            "%time,"
            + ",".join(
                f"field.{n}.{a}" for n in ("angular_velocity", "linear_acceleration") for a in "xyz"
            ),
            (1e9,),
        ),
    ],
)
def test_usual_names_and_units(tmp_path, header, factors):
    assert_same(read(two_files(tmp_path, imu_as(header, *factors)))[0], width=4)
    assert_same(read(tmp_path)[0], [IMU])


def test_all_that_is_in_doubt_comes_at_once_with_a_command_that_works(tmp_path):
    two_files(tmp_path / "my logs", imu_as("time,gx,gy,gz,ax,ay,az", rate=DEG, axes=FRD))
    said = trident_nav(
        "replay", tmp_path / "my logs", "-o", tmp_path / "out", "--no-report", fails=True
    )
    assert "The columns of imu.csv are: time, gx, gy, gz, ax, ay, az" in said
    program, *words = shlex.split(said.splitlines()[-1])
    assert (program, words[-4:]) == (
        "trident-nav",
        ["--set", "csv.gyro_unit=deg/s", "--set", "csv.axes=frd"],
    )
    trident_nav(*words)
    assert_same(read(tmp_path / "my logs", gyro_unit="deg/s", axes="frd")[0], [IMU])


def test_a_calm_hover_in_degrees_is_not_taken_for_radians(tmp_path):
    imu = imu_as("time,gx,gy,gz,ax,ay,az")
    imu |= {"gx": 1.5 * np.sin(imu["time"]), "gy": 0.0 * imu["gy"], "gz": 0.0 * imu["gz"]}
    assert np.abs(settled(two_files(tmp_path, imu), "rad/s")[IMU][:, 1]).max() < 0.03


def test_force_without_gravity_or_in_counts_is_refused(tmp_path):
    weightless = imu_as("time,gx,gy,gz,ax,ay,az")
    weightless["az"] = weightless["az"] - G
    for imu in (weightless, imu_as("time,gx,gy,gz,ax,ay,az", force=16384 / G)):
        with pytest.raises(LogError, match="gravity in no known unit"):
            read(two_files(tmp_path, imu))
    assert read(tmp_path, **{"imu.accel_scale": G / 16384})[0][IMU][0, -1] > 15000


def test_a_conversion_in_the_parameters_is_not_made_twice(tmp_path):
    two_files(tmp_path, imu := imu_as("t,gx [deg/s],gy,gz,ax,ay,az", rate=DEG))
    np.testing.assert_allclose(
        read(tmp_path, **{"imu.gyro_scale": 0.0174533})[0][IMU][:, 2], imu["gy"]
    )


def test_unknown_names_are_given_by_name_or_number(tmp_path):
    two_files(tmp_path, imu_as("Zeit,Dreh 1,Dreh 2,Dreh 3,A,B,C"))
    with pytest.raises(LogError, match=r"(?s)csv\.gyro.*csv\.accel.*Zeit, Dreh 1"):
        read(tmp_path)
    assert_same(
        read(tmp_path, time="zeit", gyro="Dreh 1, Dreh 2, dreh3", accel="imu.csv:5,6,7")[0], width=4
    )
    with pytest.raises(ConfigError, match=r"csv\.gyro is 'a,b,nope'.*imu\.csv has Zeit"):
        read(tmp_path, gyro="a,b,nope", accel="5,6,7")


def test_a_file_with_no_header(tmp_path):
    (tmp_path / "log").write_text(text().partition("\n")[2])
    found, _ = read(tmp_path / "log", time="1", gyro="2,3,4", accel="5,6,7", position="8,9,10")
    assert_same(found, width=4)


def test_a_count_of_samples_is_no_time(tmp_path):
    imu = imu_as("time,gx,gy,gz,ax,ay,az")
    with pytest.raises(LogError, match=r"csv\.time_unit"):
        read(two_files(tmp_path, imu | {"time": np.arange(len(imu["gx"]))}))


def test_only_ardupilots_first_instance_is_used(tmp_path):
    first = imu_as("TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", 1e6, axes=FRD)
    both = {name: np.repeat(column, 2) for name, column in first.items()}
    both["I"] = np.arange(len(both["GyrX"])) % 2
    both["GyrX"] += both["I"]
    assert_same(read(two_files(tmp_path, both))[0], [IMU])


@shared.needs_data
def test_what_pyulog_exports_is_the_logs_own_data(tmp_path):
    path = shared.DATA / "ulog/quad_v1.12_fmuv5_mission.ulg"
    topics = "sensor_combined,sensor_gyro,vehicle_gps_position,vehicle_local_position"
    ulog2csv.convert_ulog2csv(str(path), topics, str(tmp_path), ",", None, None)
    found, logged = read(tmp_path)[0], exports.tables_of(open_log(path).read())
    for stream in (IMU, FIX):
        np.testing.assert_allclose(found[stream], logged[stream], rtol=1e-7, atol=1e-5)


def test_stamps_that_a_spreadsheet_has_rounded_are_named(tmp_path):
    imu = imu_as("time,gx,gy,gz,ax,ay,az")
    with pytest.raises(LogError, match="may have rounded it"):
        read(two_files(tmp_path, imu | {"time": ["1.70766E+18"] * len(imu["gx"])}))


def test_two_imus_are_put_to_the_user(tmp_path):
    second = imu_as("t,imu2_gx,imu2_gy,imu2_gz,imu2_ax,imu2_ay,imu2_az", rate=0.5)
    two_files(tmp_path, imu_as("t,imu1_gx,imu1_gy,imu1_gz,imu1_ax,imu1_ay,imu1_az") | second)
    assert_same(settled(tmp_path, "imu1_gx,imu1_gy,imu1_gz or imu.csv:imu2_gx"), [IMU])


@pytest.mark.parametrize(
    ("form", "order"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", "auto"),
        ("%d.%m.%Y %H:%M:%S,%f", "auto"),
        ("%m/%d/%Y %I:%M:%S.%f %p", "auto"),
        ("%d/%m/%y %H:%M:%S.%f", "dmy"),
        ("%a, %d %b %Y %H:%M:%S.%f GMT", "auto"),
    ],
)
def test_dates(tmp_path, form, order):
    def dated(own):
        times = (NOON + datetime.timedelta(seconds=t - 995.0) for t in own.pop("t"))
        return {"Timestamp": [time.strftime(form) for time in times]} | own

    two_files(tmp_path, dated(imu_as("t,gx,gy,gz,ax,ay,az")), dated(fix_with()))
    assert_same(read(tmp_path, date_order=order)[0], width=4, start=EPOCH)


def test_dates_with_zones_and_in_doubt():
    clock = dates.Dates("auto", "log")
    cells = [
        "2026-03-24 13:59:50+02:00",
        "24 March 2026 13:59:50 GMT+2",
        "2026-03-24 06:59:50-0500",
    ]
    assert clock.parse(cells).tolist() == [EPOCH] * 3
    assert np.diff(clock.parse(["2026-02-01 00:00:00", "01.02.2026 00:00:01"])) == 1.0
    with pytest.raises(LogError, match="day or the month first"):
        clock.parse(["01/02/2026 00:00:00"])
    assert np.diff(dates.unwrapped(clock.parse(["23:59:59.5", "00:00:00.5"]))) == 1.0


def test_a_date_beside_a_time_and_a_stamp_in_two_parts(tmp_path):
    imu, fix = imu_as("t,gx,gy,gz,ax,ay,az"), fix_with()
    times = [NOON + datetime.timedelta(seconds=t - 995.0) for t in imu.pop("t")]
    imu |= {
        "Date": [str(t.date()) for t in times],
        "Time": [t.strftime("%H:%M:%S.%f") for t in times],
    }
    whole, part = np.divmod(np.rint(1e3 * (fix.pop("t") - 995.0)), 1e3)
    fix |= {"header.stamp.sec": EPOCH + whole, "header.stamp.nanosec": 1e6 * part}
    assert_same(read(two_files(tmp_path, imu, fix))[0], width=4, start=EPOCH)


def test_files_on_two_clocks_and_two_runs_in_one_file_are_refused(tmp_path):
    with pytest.raises(LogError, match="columns of one clock"):
        read(two_files(tmp_path, fix=fix_with(t=source()[FIX][:, 0] + 3e5)))
    twice = {name: np.tile(own, 2) for name, own in imu_as("t,gx,gy,gz,ax,ay,az").items()}
    with pytest.raises(LogError, match=f"row {len(source()[IMU]) + 2}: time goes back"):
        read(two_files(tmp_path, twice))


def test_a_fix_that_is_held_on_every_row_counts_once(tmp_path):
    imu, fixes = source()[IMU], source()[FIX]
    latest = np.searchsorted(fixes[:, 0], imu[:, 0], side="right") - 1
    rows = np.hstack([imu, fixes[latest, 1:]])[latest >= 0]
    found, _ = read(
        write_csv(tmp_path / "a.csv", [*exports.NAMES[IMU], *exports.NAMES[FIX][1:]], rows.tolist())
    )
    np.testing.assert_array_equal(found[FIX][:, 1:], fixes[np.unique(latest[latest >= 0]), 1:])


@pytest.mark.parametrize(
    ("factor", "turn"), [(1.0, DEG), (3.6, DEG), (3600 / 1852, DEG), (1.0, 1.0)]
)
def test_speed_and_course_are_in_the_units_that_the_fixes_prove(tmp_path, factor, turn):
    east, north = source()[FIX][:, 4:6].T
    own = fix_with(
        speed=factor * np.hypot(east, north), course=turn * (np.arctan2(east, north) % (2 * np.pi))
    )
    found, warnings = read(two_files(tmp_path, fix=own))
    assert_same(found, [FIX], width=6)
    assert not warnings


def test_a_velocity_in_doubt_is_left_out_until_it_is_named(tmp_path):
    east, north, up = source()[FIX][:, 4:7].T
    for own, words in (
        ({"vx": east, "vy": north, "vz": up}, "csv.velocity=vx,vy,vz"),
        ({"ve": 7 * east, "vn": 7 * north}, "csv.speed_unit"),
    ):
        log = open_log(two_files(tmp_path, fix=fix_with(**own)))
        assert VELOCITY not in log.sources
        assert words in log.warnings[0]
    two_files(tmp_path, fix=fix_with(vx=east, vy=north, vz=up))
    assert_same(read(tmp_path, velocity="vx,vy,vz")[0], [FIX], width=7)
    assert_same(
        read(two_files(tmp_path, fix=fix_with(VN=north, VE=east, VD=-up)))[0], [FIX], width=7
    )


def test_the_users_choice_of_velocity_wins(tmp_path):
    east, north = source()[FIX][:, 4:6].T
    both = {"ve": east, "vn": north, "speed": 2.0 + 0.0 * east, "course": 90.0 + 0.0 * east}
    found, _ = read(
        two_files(tmp_path, fix=fix_with(**both)), speed="speed,course", speed_unit="m/s"
    )
    np.testing.assert_allclose(found[FIX][:, 4], 2.0)
    assert np.isnan(read(tmp_path, velocity="none")[0][FIX][:, 4]).all()


def test_places_in_other_units(tmp_path):
    _, lat, lon, alt, *_ = source()[FIX].T
    nmea = {name: 100 * (own // 1) + 60 * (own % 1) for name, own in (("lat", lat), ("lon", lon))}
    for own, words in (
        (nmea, "not in degrees"),
        ({"lat": 1e7 * lat, "lon": 1e7 * lon, "alt": 1e3 * alt}, "m, cm, mm or ft"),
    ):
        assert_same(settled(two_files(tmp_path, fix=fix_with(**own)), words), [FIX], width=4)
    cells = {"lat": [f"{v}° N" for v in lat], "lon": [f"{-v}W" if v < 0 else f"{v}E" for v in lon]}
    cells["alt"] = [f"{v / 0.3048} ft" for v in alt]
    assert_same(read(two_files(tmp_path, fix=fix_with(**cells)))[0], [FIX], width=4)
    assert read(two_files(tmp_path, fix=fix_with(alt=None, alt_msl=alt)))[1] == [SEA_LEVEL]


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("fix_type", 3, 2), ("fix_quality", 1, 0), ("status", 0, -1)]
)
def test_rows_without_a_fix(tmp_path, name, good, bad):
    marks = np.where(np.arange(len(source()[FIX])) < 7, bad, good)
    found, _ = read(two_files(tmp_path, fix=fix_with(**{name: marks})))
    np.testing.assert_array_equal(np.isnan(found[FIX][:, 1]), marks == bad)


def test_what_cannot_be_read_is_told_with_its_row(tmp_path):
    rows = text().splitlines()
    rows[4], rows[5] = "995.03,oops,0,0,0,0,9.8", rows[5] + ",1" * 30
    (tmp_path / "a.csv").write_text("\n".join(rows) + "\n1020.5,0.1,0.")
    _, warnings = read(tmp_path / "a.csv")
    assert len(warnings) == 3
    for words in ("gyro_x are no numbers, the first in row 5: 'oops'", "row 6", "cut short"):
        assert any(words in warning for warning in warnings)
    (tmp_path / "a.csv").write_text(text(number=lambda v: str(v).replace(".", ",")))
    with pytest.raises(LogError):  # commas that part both cells and decimals
        read(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(rows[0])
    with pytest.raises(LogError, match="a header, but no rows"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "name", ["gyro_bias_x", "target_lat", "home_alt", "a", "heading", "gyro1", "relative_alt"]
)
def test_a_name_that_only_resembles_ours_has_no_role(name):
    assert names.meaning(name) is None


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5),
    st.sampled_from([".,", ",.", ". ", ", ", ".'"]),
)
def test_any_number_reads_back_in_any_spelling(values, marks):
    found, wrong = numbers.parse([grouped(value, *marks) for value in values], ".")
    assert not wrong
    np.testing.assert_allclose(found, values, atol=1e-14)


def test_a_lone_group_follows_the_files_decimal_mark():
    assert numbers.parse(["101,325"], ".")[0] == numbers.parse(["101.325"], ",")[0] == 101325
    assert numbers.parse(["9,810"], ",")[0] == numbers.parse(["9.810", "0.5"], ",")[0][0] == 9.81


@pytest.mark.parametrize(("standard", "sign"), [("false", -1.0), ("true", 1.0)])
def test_an_iphones_force_is_put_together(tmp_path, standard, sign):
    imu, gravity = source()[IMU], np.array([0.0, 0.5, 1.0, 9.0])
    files = {"Gyroscope": imu[:, :4], "Location": source()[FIX][:, :4]}
    files["Gravity"] = np.column_stack([imu[:, 0], np.tile(sign * gravity[1:], (len(imu), 1))])
    files["Accelerometer"] = (imu[:, [0, 4, 5, 6]] - gravity) * (1.0, sign, sign, sign)
    with pytest.raises(LogError, match=r"Metadata\.csv"):
        read(exports.phone(tmp_path, None, **files))
    found, _ = read(
        exports.phone(tmp_path, {"platform": "ios", "standardisation": standard}, **files)
    )
    assert_same(found, [IMU])


@shared.needs_data
def test_a_real_phones_columns_are_taken_by_name():
    found, warnings = read(shared.DATA / "phone_drive")
    rate = np.genfromtxt(shared.DATA / "phone_drive/Gyroscope.csv", delimiter=",", names=True)[1]
    place = np.genfromtxt(shared.DATA / "phone_drive/Location.csv", delimiter=",", names=True)[0]
    np.testing.assert_allclose(
        found[IMU][0, :4], [1e-9 * rate["time"], *(rate[a] for a in "xyz")], rtol=1e-15
    )
    assert found[FIX][0, 1:3].tolist() == [place["latitude"], place["longitude"]]
    assert np.hypot(*found[FIX][0, 4:6]) == pytest.approx(place["speed"])
    assert (np.linalg.norm(found[IMU][:, 4:].mean(axis=0)), warnings) == (
        pytest.approx(G, abs=0.3),
        [],
    )


def test_a_spreadsheets_error_for_a_time_is_counted(tmp_path):
    (tmp_path / "log.csv").write_text(text(between=["#DIV/0!,0,0,0,0,0,9.8"]))
    found, [warning] = read(tmp_path / "log.csv")
    assert_same(found)
    assert "1 rows have no time that can be read, the first in row 11: '#DIV/0!'" in warning


def test_an_empty_column_of_a_sensor_is_named(tmp_path):
    tables = source() | {MAG: source()[MAG] * [1.0, 1.0, 1.0, np.nan]}
    found, warnings = read(exports.one_csv(tmp_path / "log.csv", tables))
    assert MAG not in found
    assert warnings == ["no row has a number for all of mag_x, mag_y, mag_z, so it is not used"]
