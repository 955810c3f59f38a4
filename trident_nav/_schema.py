"""Typed parameters: how they are declared and checked."""

import dataclasses
import difflib
import math
import reprlib
from collections.abc import Container, Iterator, Mapping
from typing import Any, TypeVar

from trident_nav._errors import Refusal

T = TypeVar("T")
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200  # characters of a wrong value that are shown


class ConfigError(Refusal, ValueError):
    """A parameter or parameter file is wrong. The message says which, and what is allowed."""


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One entry of a schema."""

    default: Any
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[Any, ...] = ()

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if isinstance(self.default, bool):
            return "true or false"
        if self.limits is None:
            return "text"
        span = "from {:g} to {:g}".format(*self.limits)
        if isinstance(self.default, tuple):
            return f"{len(self.default)} numbers {span}"
        return f"a whole number {span}" if isinstance(self.default, int) else f"a number {span}"

    def parse(self, name: str, given: Any) -> Any:
        """The value in the schema's type: `5` serves for `5.0`, and "1e-3" for a number."""
        try:
            value = self._convert(given)
            if self.choices and value not in self.choices:
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise ConfigError(f"{name} must be {self.allowed}, not {_SHORT.repr(given)}") from None
        return value

    def _convert(self, given: Any) -> Any:
        if isinstance(self.default, bool):
            words = ("false", "true", "no", "yes", "off", "on", "0", "1")
            return bool(words.index(str(given).strip().lower()) % 2)
        if isinstance(self.default, str):
            if not isinstance(given, str):
                raise TypeError
            return given.strip().lower() if self.choices else given.strip()
        if isinstance(self.default, tuple):
            items = given.strip("[]() ").split(",") if isinstance(given, str) else given
            if len(items) != len(self.default):
                raise ValueError
            return tuple(self._number(item) for item in items)
        number = self._number(given)
        if isinstance(self.default, int) and not number.is_integer():
            raise ValueError
        return type(self.default)(number)

    def _number(self, given: Any) -> float:
        if isinstance(given, bool):
            raise TypeError
        hexadecimal = isinstance(given, str) and given.strip().lower().startswith("0x")
        number = float(int(given, 16) if hexadecimal else given)
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= number <= high:
            raise ValueError
        return number


def parameter(
    default: T, text: str, limits: tuple[float, float] | None = None, choices: tuple[T, ...] = ()
) -> T:
    """Declare a field of a `Section`."""
    entry = Parameter(default, text, limits, choices)
    return dataclasses.field(default=default, metadata={"parameter": entry})


def section_like(
    name: str, first: type[Any], only: Container[str] | None = None, **changed: Any
) -> type[Any]:
    """A section with the parameters of another, or `only` some. `changed` declares more."""
    fields = {
        own.name: (own.type, parameter(*dataclasses.astuple(own.metadata["parameter"])))
        for own in dataclasses.fields(first)
        if only is None or own.name in only
    }
    fields |= {key: (type(own.default), own) for key, own in changed.items()}
    declared = [(key, kind, own) for key, (kind, own) in fields.items()]
    return dataclasses.make_dataclass(name, declared, frozen=True)


def walk(section: Any, prefix: str = "") -> Iterator[tuple[str, Parameter, Any]]:
    """Every parameter under a section: dotted name, declaration and value."""
    for field in dataclasses.fields(section):
        value = getattr(section, field.name)
        if field.metadata:
            yield prefix + field.name, field.metadata["parameter"], value
        else:
            yield from walk(value, f"{prefix}{field.name}.")


def updated(section: T, values: Mapping[str, Any]) -> T:
    """A copy of a section with checked values, given by dotted name."""
    schema = {name: entry for name, entry, _ in walk(section)}
    for name, given in values.items():
        if name not in schema:
            tails = [known for known in schema if known.endswith("." + name)]
            nearest = tails or difflib.get_close_matches(name, schema, 1, 0.0)
            raise ConfigError(f"unknown parameter {name!r}; the nearest valid name is {nearest[0]}")
        section = _replace(section, name.split("."), schema[name].parse(name, given))
    return section


def _replace(section: Any, path: list[str], value: Any) -> Any:
    inner = _replace(getattr(section, path[0]), path[1:], value) if path[1:] else value
    return dataclasses.replace(section, **{path[0]: inner})


def is_ros_own(name: str) -> bool:
    """Whether ROS declares this parameter on every node."""
    return name.split(".")[0] in ("use_sim_time", "start_type_description_service", "qos_overrides")
