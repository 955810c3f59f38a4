"""Two receivers: both are fused, and either may fail, be spoofed or change its grade."""

import numpy as np
import pytest

from support import flights, spares
from support.spares import during, moved
from trident_nav import Mode
from trident_nav.messages.gnss import FIX, FIX2
from trident_nav.messages.imu import IMU
from trident_nav.messages.tables import to_records
from trident_nav.sim.flight import EPOCH

FLIGHT, SECOND = spares.two_receivers(1)
FIRST, EVENT = FLIGHT.gnss, (50.0, 80.0)
RTK = {"position_sd": (0.02, 0.02, 0.04)}


def without(table, *span):
    return table[~during(table, *span)]


def with_rtk(table, precise):
    return np.where(during(table, *EVENT)[:, None], precise, table)


def jumped(table):
    return moved(table, during(table, *EVENT)[:, None] * (20.0, 0.0, 0.0))


FIRST_RTK = with_rtk(FIRST, spares.receiver(FLIGHT, 50, **RTK))
SECOND_RTK = with_rtk(SECOND, spares.two_receivers(1, **RTK)[1])
EVENTS = {
    "the first fails": (without(FIRST, *EVENT), SECOND, {"gnss_silent"}),
    "the second fails": (FIRST, without(SECOND, *EVENT), {"gnss2_silent"}),
    "the second starts it": (without(FIRST, 0.0, 50.0), SECOND, set()),
    "the first has RTK for a while": (FIRST_RTK, SECOND, {"gnss_accuracy"}),
    "the second has": (FIRST, SECOND_RTK, {"gnss2_accuracy"}),
    "the first jumps": (jumped(FIRST), SECOND, {"gnss_position_rejected", "gnss_datum"}),
    "the second does": (FIRST, jumped(SECOND), {"gnss2_position_rejected", "gnss2_datum"}),
    "the first fails beside another datum": (
        without(FIRST, *EVENT),
        moved(SECOND, (10.0, 0.0, 40.0)),
        {"gnss_silent", "gnss2_datum"},
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_no_jump_is_beyond_the_sigma_and_the_notice_says_which_one(name):
    first, second, codes = EVENTS[name]
    own = spares.run(FLIGHT, gnss=first, gnss2=second)
    error, sd = (it[:, :3] for it in own.errors(30.0))
    assert {notice.code for notice in own.notices} == codes
    assert set(own.rows["mode"][own.rows["t"] > EPOCH + 30.0]) == {Mode.NAVIGATING}
    # An error of one sigma that RTK reveals is a jump of one sigma, so these are twice that.
    assert np.max(np.abs(np.diff(error, axis=0)) / sd[:-1]) < 2.0
    assert np.abs(error / sd).max() < 3.5


@pytest.mark.parametrize("length", [2.5, 20.0])
@pytest.mark.parametrize("name", ["gnss", "gnss2"])
def test_after_an_outage_of_both_the_one_that_is_back_a_little_later_is_not_blamed(name, length):
    tables, end = {"gnss": FIRST, "gnss2": SECOND}, 50.0 + length
    tables = {own: without(it, 50.0, end + 1.5 * (own == name)) for own, it in tables.items()}
    assert not spares.run(FLIGHT, **tables).warned()


def test_the_rtk_of_either_gives_centimetres():
    for tables in ({"gnss": FIRST_RTK, "gnss2": SECOND}, {"gnss2": SECOND_RTK}):
        error, _ = spares.run(FLIGHT, **tables).errors(EVENT[0] + 15.0, EVENT[1])
        assert np.sqrt(np.mean(error[:, :3] ** 2)) < 0.3


@pytest.mark.parametrize("name", ["gnss", "gnss2"])
@pytest.mark.parametrize("seed", range(3))
def test_a_spoof_of_either_is_named_and_moves_it_by_under_five_metres(seed, name):
    metres, warnings = spares.spoof(seed, name)
    assert metres < 5.0 and warnings == {f"{name}_position_disputed"}


def test_a_spoof_of_both_is_one_fault():
    flight, second = spares.two_receivers(2)
    first, second = (spares.spoofed(table, 60.0, accel=2.0) for table in (flight.gnss, second))
    own = spares.run(flight, gnss=first, gnss2=second)
    error, sd = own.errors(60.0)
    assert any(notice.text.startswith("both receivers: ") for notice in own.notices)
    assert np.abs(error / sd)[:, :3].max() < 4.0


@pytest.mark.parametrize("common", [0.0, 1.0])
def test_their_common_error_is_not_counted_twice(common):
    position, _ = np.mean([spares.nees(seed, common) for seed in range(9)], axis=0)
    assert 0.5 < position < 1.5


def test_notices_of_the_second_name_it_and_its_parameters():
    second = SECOND.copy()
    second[:, 7:10] = np.nan
    second[during(second, *EVENT), 1:7] = second[during(second, *EVENT)][0, 1:7]
    run = flights.run(to_records({IMU: FLIGHT.imu, FIX: FIRST, FIX2: second}))
    assert run.codes == {"gnss2_fix_covariance", "gnss2_frozen"}
    assert run.said("gnss2_fix_covariance").startswith("gnss2: ")
    assert "gnss2.position_sd" in run.said("gnss2_fix_covariance")
    assert set(run.pipeline.engine.drops()) == {"gnss2"}
