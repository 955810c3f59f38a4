import io
import math
import time

import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from support import shared
from support.receiver_model import Terminal
from trident_nav.config import UbloxConfig
from trident_nav.drivers import ubx
from trident_nav.drivers.ublox import Ublox
from trident_nav.drivers.ubx_headings import Headings

FLAGS = {"gnssFixOK": 1, "relPosValid": 1, "carrSoln": 2, "isMoving": 1, "relPosHeadingValid": 1}


def heard(pair, centimetres=96, **changes):
    fields = {"version": 1, "relPosHeading": 30.0, "accHeading": 0.5} | FLAGS | changes
    payload = bytearray(UBXMessage("NAV", "NAV-RELPOSNED", GET, **fields).payload)
    payload[20:24] = centimetres.to_bytes(4, "little")
    return pair.add(ubx.NAV_RELPOSNED, bytes(payload), 0.0)


@shared.needs_data
@pytest.mark.parametrize(("length", "count"), [(0.0, 7), (0.96, 7), (0.75, 0)])
def test_a_real_pair_gives_the_headings_of_pyubx2(tmp_path, length, count):
    data = (shared.DATA / "ubx/f9p_moving_base.ubx").read_bytes()
    theirs = [m for _, m in UBXReader(io.BytesIO(data)) if m.identity == "NAV-RELPOSNED"][:count]
    terminal, ours = Terminal(tmp_path / "gnss"), []
    config = UbloxConfig(port=str(terminal.path), configure=False, baseline_length=length)
    driver = Ublox(config)
    terminal.write(data)
    for _ in range(50):
        time.sleep(0.002)
        driver.poll()
        ours += [heading for _, heading in driver.headings]
    driver.close()
    terminal.unplug()
    assert len(ours) == len(theirs) == count
    for own, message in zip(ours, theirs, strict=True):
        assert (90.0 - math.degrees(own.yaw)) % 360.0 == pytest.approx(message.relPosHeading)
        assert math.degrees(own.sd) == pytest.approx(message.accHeading)
    assert (driver.pair.state == "ok") == bool(count)


@pytest.mark.parametrize("change", [{"carrSoln": 1}, *({flag: 0} for flag in FLAGS)])
def test_only_a_fixed_solution_of_a_moving_base_is_passed_on(change):
    assert heard(Headings(0.0)) and not heard(Headings(0.0), **change)


def test_with_no_length_given_the_usual_one_is_required():
    pair = Headings(0.0)
    assert [bool(heard(pair, own)) for own in (96, 97, 96, 115, 96)] == [1, 1, 1, 0, 1]
    assert not heard(pair, 5000) and "50.00 m" in pair.state
