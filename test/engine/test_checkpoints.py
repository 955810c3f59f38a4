import numpy as np

from support import flights, spares
from trident_nav import load_config
from trident_nav.engine import inputs, roster
from trident_nav.engine.engine import Engine
from trident_nav.engine.memory import Memory
from trident_nav.sim.flight import EPOCH


def test_a_checkpoint_comes_back_whole_though_more_states_have_come_into_use():
    flight = flights.fly(1, {"duration": 30.0})
    second = spares.receiver(flight)
    tables = {"imu": flight.imu, "gnss": flight.gnss, "gnss2": second[spares.during(second, 22.0)]}
    given = inputs.from_tables(tables.get(name, ()) for name in roster.INPUT_NAMES)
    is_early = given[:, inputs.SAMPLE] < EPOCH + 20.0
    engine = Engine(load_config(values={"gnss.delay": flight.sensors.delay}))
    memory = Memory(engine.cores, engine.bank)

    engine.feed(given[is_early])
    snapshot, before = memory.save(), flights.best(engine).copy()
    engine.feed(given[~is_early])
    assert np.count_nonzero(flights.best(engine).cov.diagonal()) > np.count_nonzero(
        before.cov.diagonal()
    )
    memory.load(snapshot)
    assert flights.best(engine).tobytes() == before.tobytes()
