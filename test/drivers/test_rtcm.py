import io
import random

import pytest
from pyrtcm import RTCMReader

from support.receiver_model import rtcm_frames
from trident_nav.drivers.rtcm import Corrections

FAST = 10**9  # baud
# The example of a message 1005 in RTCM 10403.
STATION = bytes.fromhex("d300133ed7d30202980edeef34b4bd62ac0941986f33360b98")


def test_the_standards_own_example_is_forwarded():
    own = Corrections()
    own.take(STATION, 0.0)
    ((_, parsed),) = RTCMReader(io.BytesIO(own.due(FAST, 0.0)))
    assert (parsed.identity, parsed.DF003) == ("1005", 2003)


@pytest.mark.parametrize("seed", range(10))
def test_sound_frames_are_found_in_any_pieces_among_junk(seed):
    rng, frames, own = random.Random(seed), rtcm_frames(30, seed), Corrections()
    stream, sound = b"ICY 200 OK\r\n", b""
    for frame in frames:
        fate = rng.choice(["sound", "sound", "cut", "flipped"])
        place = rng.randrange(3, len(frame) - 3)
        flipped = frame[:place] + bytes([frame[place] ^ 4]) + frame[place + 1 :]
        stream += {"sound": frame, "cut": frame[:place], "flipped": flipped}[fate]
        sound += frame * (fate == "sound")
    while stream:
        size = rng.choice([1, 2, 180, 720, 5000])
        own.take(stream[:size], 0.0)
        stream = stream[size:]
    assert own.due(FAST, 0.0) == sound
    assert own.counts["bad_checksums"] > 0


def test_a_slow_line_gets_whole_fresh_frames_at_its_own_pace():
    own, frames, sent = Corrections(), rtcm_frames(100), b""
    for tick in range(1000):
        if tick % 10 == 0:
            own.take(frames[tick // 10], 0.01 * tick)
        sent += own.due(9600, 0.01 * tick)
    assert 9600 - 100 < len(sent) < 9600 + 1100
    assert sum(len(frame) for frame in frames if frame in sent) == len(sent)
    assert own.counts["dropped"] > 50
    assert own.forwarded_t > 6.0
