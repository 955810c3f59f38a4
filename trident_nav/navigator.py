"""The public face of the estimator: samples in, estimates out."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from trident_nav.config import Config
from trident_nav.engine import inputs, requests, roster
from trident_nav.engine.engine import Engine
from trident_nav.samples import Estimate, Notice
from trident_nav.trajectory import Table

# Those of sensors. The other inputs are the engine's own.
_SAMPLES = {roster.SAMPLES[kind]: kind for kind in roster.MAIN_STREAMS}
_NAMES = [roster.INPUT_NAMES[kind] for kind in roster.MAIN_STREAMS]


class Navigator:
    """Fuses an IMU with GNSS or an external pose, and with whatever other aids are given.

    All stamps must be on one clock. Bad samples are dropped and counted, never raised.
    """

    def __init__(self, config: Config | None = None) -> None:
        self._engine = Engine(config or Config())

    def add(self, sample: tuple[float, ...]) -> None:
        """Take one sample, such as an `ImuSample`, as it arrives."""
        if type(sample) not in _SAMPLES:
            known = ", ".join(kind.__name__ for kind in _SAMPLES)
            raise TypeError(f"expected one of {known}: {sample!r}")
        self._engine.feed(inputs.from_table(_SAMPLES[type(sample)], [sample]))

    def process(
        self,
        imu: ArrayLike,
        gnss: ArrayLike = (),
        baro: ArrayLike = (),
        mag: ArrayLike = (),
        heading: ArrayLike = (),
        vision: ArrayLike = (),
        **others: ArrayLike,
    ) -> Table:
        """Take tables whose columns are the fields of the samples, each arriving at its stamp.

        `others` may be `airspeed`, `range`, `imu2`, `gnss2`, `vision2` and `vision3`. An external
        source that gives only the speed along its x, as wheels do, may have just that and t.

        Returns a structured array with the columns of trajectory.csv: a row for each IMU sample
        once the filter has started. Successive calls carry on from each other.
        """
        tables = {"imu": imu, "gnss": gnss, "baro": baro, "mag": mag, **others}
        tables |= {"heading": heading, "vision": vision}
        if unknown := sorted(tables.keys() - set(_NAMES)):
            raise TypeError(f"no input is called {unknown[0]}: {', '.join(_NAMES)} are")
        rows = inputs.from_tables(tables.get(name, ()) for name in roster.INPUT_NAMES)
        return self._engine.feed(rows, record=True)

    @property
    def estimate(self) -> Estimate | None:
        """The estimate at the newest IMU sample; None while waiting for data."""
        return self._engine.estimate()

    def notices(self) -> list[Notice]:
        """What has gone wrong, or been reset, since the last call."""
        return self._engine.journal.take()

    @property
    def drops(self) -> dict[str, dict[str, int]]:
        """How many samples were dropped, by input and reason."""
        return self._engine.drops()

    def reset(self) -> None:
        """Forget the estimate and align again. The odom pose carries on."""
        self._engine.supervisor.stop(forget_time=True)

    @property
    def datum(self) -> tuple[float, float, float] | None:
        """The map's origin: latitude, longitude and height. None until it is given or fixed."""
        return self._engine.datum

    def set_datum(self, lat: float, lon: float, alt: float) -> None:
        """Put the map's origin there. Raises ValueError if that is no place on Earth."""
        requests.set_datum(self._engine, lat, lon, alt)

    def from_ll(self, lat: float, lon: float, alt: float) -> tuple[float, float, float]:
        """A place in the map frame. Raises ValueError if it is absurd, or there is no datum."""
        return requests.from_ll(self._engine, lat, lon, alt)

    def to_ll(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        """The reverse of `from_ll`."""
        return requests.to_ll(self._engine, x, y, z)

    def set_pose(
        self,
        *,
        position: Sequence[float] | None = None,
        yaw: float | None = None,
        position_sd: float = requests.POSITION_SD,
        yaw_sd: float = requests.YAW_SD,
        t: float | None = None,
    ) -> None:
        """Say where base_link is in the map, or which way it faces (rad from east), or both.

        `position` is x and y, and z if that is known. It is not taken while fixes give the place.
        `t` is when the pose held, if that was earlier. Raises ValueError if a value is absurd, or
        there is no estimate yet.
        """
        requests.set_pose(
            self._engine, () if position is None else position, yaw, position_sd, yaw_sd, t
        )
