"""Typed parameters: how they are declared, checked, and read from ROS 2 parameter files."""

import codecs
import dataclasses
import difflib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml

from trident_nav._errors import Refusal

T = TypeVar("T")


class ConfigError(Refusal, ValueError):
    """A parameter or parameter file is wrong. The message says which, and what is allowed."""


class NoSectionError(ConfigError):
    """A parameter file is for other nodes."""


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
            raise ConfigError(f"{name} must be {self.allowed}, not {given!r}") from None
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


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently drop the earlier values."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise ConfigError(f"{key.value!r} is repeated on line {key.start_mark.line + 1}")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_file(path: Path, node: str) -> dict[str, Any]:
    """As `read_section`, without the parameters that ROS declares on every node."""
    return {k: v for k, v in read_section(path, node).items() if not is_ros_own(k)}


def read_section(path: Path, node: str) -> dict[str, Any]:
    """The values that a ROS 2 parameter file, or a bare YAML mapping, holds for a node."""
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        # Names and numbers are ASCII, so a legacy code page can only spoil a comment.
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        tree = yaml.load(text.replace("\xa0", " "), _Loader) or {}
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not text.strip():
        raise ConfigError(f"{path} is empty")
    if not isinstance(tree, dict):
        raise ConfigError(f"{path} must hold `name: value` pairs")
    sections: dict[str, dict[str, Any]] = {}
    for key, value in _flatten(tree):
        owner, marker, name = key.rpartition("ros__parameters.")
        if not key.endswith("ros__parameters"):
            sections.setdefault(owner.rstrip(".") if marker else "*", {})[name] = value
    ours = [s for s in sections if s.replace(".", "/").split("/")[-1] in (node, "*", "**")]
    if sections and not ours:
        raise NoSectionError(f"{path} has no section for {node}, only for {', '.join(sections)}")
    return {k: v for s in ours for k, v in sections[s].items()}


def is_ros_own(name: str) -> bool:
    """Whether ROS declares this parameter on every node."""
    return name.split(".")[0] in ("use_sim_time", "start_type_description_service", "qos_overrides")


def _flatten(tree: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def to_yaml(sections: Mapping[str, Mapping[str, Any]]) -> str:
    """A parameter file for the named nodes, in any namespace."""
    tree = {
        f"/**/{node}": {
            "ros__parameters": {k: list(v) if isinstance(v, tuple) else v for k, v in own.items()}
        }
        for node, own in sections.items()
    }
    return yaml.safe_dump(tree, sort_keys=False)
