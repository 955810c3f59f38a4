"""Reads ROS 2 parameter files, and bare YAML mappings."""

import contextlib
import fnmatch
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from trident_nav import _text
from trident_nav._schema import ConfigError, is_ros_own

# A whole robot's file has some 20 kB, 6 levels and 500 values. docs/logs.md lists these.
MOST_BYTES, MOST_LEVELS, MOST_VALUES = 1 << 20, 32, 10_000
_MARKER = "ros__parameters"
_UNSPACED = re.compile(r"^[ \t]*([A-Za-z_][\w.]*):(?!//)([^\s#].*?)(?: #.*)?\r?$", re.M)
_FENCE = re.compile(r"^```\w*[ \t]*\r?$", re.M)  # as is pasted with a listing of Markdown
_TAB_WIDTHS = (2, 4, 8)  # that editors have
Tokens = tuple[str, ...]  # the parts of a node's full name, or of a pattern for it


class NoSectionError(ConfigError):
    """A parameter file is for other nodes."""


class _Loader(yaml.SafeLoader):
    """It has limits, and refuses a repeated key, where PyYAML would drop the earlier values."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._level = self._values = 0
        self._extents: dict[int, tuple[int, int]] = {}  # each finished node's values and levels

    def compose_node(self, parent: Any, index: Any) -> Any:
        """An alias counts for all that it stands for."""
        is_alias, line = self.check_event(yaml.AliasEvent), self.line + 1
        self._level += 1
        self._check(0, line)
        before, node = self._values, super().compose_node(parent, index)
        assert node is not None
        if is_alias and id(node) not in self._extents:
            raise ConfigError(f"the alias on line {line} is inside its own anchor")
        if is_alias:
            self._values += self._extents[id(node)][0]
        else:
            inner = node.value if isinstance(node.value, list) else []
            inner = [own for item in inner for own in (item if isinstance(item, tuple) else [item])]
            levels = 1 + max((self._extents[id(own)][1] for own in inner), default=0)
            self._values += 1
            self._extents[id(node)] = self._values - before, levels
        self._level -= 1
        self._check(self._extents[id(node)][1], line)
        return node

    def _check(self, levels: int, line: int) -> None:
        if self._level + levels > MOST_LEVELS:
            raise ConfigError(f"it is nested over {MOST_LEVELS} levels deep, on line {line}")
        if self._values > MOST_VALUES:
            raise ConfigError(f"it holds over {MOST_VALUES} values, by line {line}")

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if node.tag.endswith((":int", ":float")) and ":" in node.value:
            return node.value  # ROS has no numbers in base 60
        return super().construct_object(node, deep)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise ConfigError(f"{key.value!r} is repeated on line {key.start_mark.line + 1}")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{path} is over {MOST_BYTES >> 20} MB, the limit for a parameter file")
    text = data.decode(_text.encoding_of(data), errors="replace").replace("\xa0", " ")
    if not text.strip():
        raise ConfigError(f"{path} is empty")
    return _FENCE.sub("", text)


def _refuse_unspaced(path: Path, text: str, within: str | None = None) -> None:
    """To YAML, `name:value` is one word. `within` is where such a line would have ended up."""
    for found in _UNSPACED.finditer(text):
        name, value = found.groups()
        if within is None or f"{name}:{value.split()[0]}" in within:
            line = text.count("\n", 0, found.start()) + 1
            raise ConfigError(
                f"{path}, line {line}: YAML needs a space after the colon, so write "
                f"`{name}: {value.strip()}`"
            )


def _load(text: str) -> Any:
    """YAML has no indenting by tabs. They are taken if their width makes no difference."""
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError:
        trees = []
        for width in _TAB_WIDTHS if "\t" in text else ():
            with contextlib.suppress(yaml.YAMLError):
                trees.append(yaml.load(text.expandtabs(width), _Loader))
        if not trees:
            raise
    if len(set(map(repr, trees))) > 1:
        raise ConfigError("its meaning depends on the width of a tab, so indent it with spaces")
    return trees[0]


def _tree(path: Path, text: str) -> dict[Any, Any]:
    try:
        tree = _load(text) or {}
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    except Exception as error:  # besides its own, PyYAML raises whatever a wrong tag causes
        _refuse_unspaced(path, text)
        cause = " ".join(str(error).split())
        cause += ". Indent with spaces" if r"'\t'" in cause else ""
        raise ConfigError(f"{path} is not valid YAML: {cause}") from None
    if not isinstance(tree, dict):
        _refuse_unspaced(path, text)
        raise ConfigError(f"{path} must hold `name: value` pairs")
    return tree


def _flatten(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _tokens(name: str) -> Tokens:
    return tuple(filter(None, re.split(r"[./]", name)))


def _matches(pattern: Tokens, name: Tokens) -> bool:
    """As in ROS, `*` stands for one part of a name, and `**` for any number."""
    reached = {0}
    for part in pattern:
        if part == "**":
            reached = set(range(min(reached, default=len(name) + 1), len(name) + 1))
        else:
            reached = {
                i + 1 for i in reached if i < len(name) and fnmatch.fnmatchcase(name[i], part)
            }
    return len(name) in reached


def _vehicle(owner: Tokens) -> Tokens | None:
    """The namespace that a section is for, less its wildcards. None if it is for any."""
    named = tuple(part for part in owner[:-1] if "*" not in part)
    return named if named or all("*" not in part for part in owner) else None


def _choose(path: Path, owners: Sequence[Tokens], node: str, namespace: str | None) -> list[Tokens]:
    """The sections that count. Raises ConfigError if they are for several vehicles."""
    vehicles = {owner: _vehicle(owner) for owner in owners}

    def of(vehicle: Tokens) -> list[Tokens]:
        fitting = (o for o in owners if vehicles[o] == vehicle or _matches(o, (*vehicle, node)))
        return list(fitting)

    named = list(dict.fromkeys(own for own in vehicles.values() if own is not None))
    if namespace is not None:
        chosen = of(_tokens(namespace))
        # With nothing of its own, a vehicle takes what was written with no namespace.
        wanted = () if all(vehicles[o] is None for o in chosen) else _tokens(namespace)
    else:
        # `/fleet/**` is no vehicle beside `/fleet/uav1/**`.
        named = [own for own in named if not any(set(of(own)) < set(of(other)) for other in named)]
        if len(named) > 1:
            names = ["/" + "/".join(own) for own in named]
            raise ConfigError(
                f"{path} has sections for several vehicles: {', '.join(names)}. Choose its "
                "namespace",
                options=["--namespace", names[0]],
            )
        wanted = named[0] if named else ()
    return [o for o in owners if vehicles[o] is None or o in of(wanted)]


def reaches(key: str, node: str) -> str:
    """The parameter that ROS gives a node of that full name, for a file's dotted key. Or empty."""
    owner, _, name = key.rpartition(f"{_MARKER}.")
    return name if _matches(_tokens(owner), _tokens(node)) else ""


def read_section(path: Path, node: str, namespace: str | None = None) -> dict[str, Any]:
    """The values that a file holds for a node. `namespace` chooses among several vehicles."""
    text = _text_of(path)
    sections: dict[Tokens, dict[str, Any]] = {}
    for key, value in _flatten(_tree(path, text)):
        owner, marker, name = key.rpartition(_MARKER)
        own = sections.setdefault(_tokens(owner if marker else "") or ("**",), {})
        if name or value is not None:
            own[name.removeprefix(".") if marker else name] = value
    ours = [owner for owner in sections if owner[-1] in (node, "*", "**")]
    if any(sections[owner] != sections[ours[0]] for owner in ours) or namespace is not None:
        ours = _choose(path, ours, node, namespace)
    if sections and not ours:
        wanted = "/".join(["", *_tokens(namespace), node]) if namespace else node
        others = ", ".join("/".join(owner) for owner in sections)
        raise NoSectionError(f"{path} has no section for {wanted}, only for {others}")
    values = {name: value for owner in ours for name, value in sections[owner].items()}
    words = (f"{name} {value if isinstance(value, str) else ''}" for name, value in values.items())
    _refuse_unspaced(path, text, " ".join(words))
    if "" in values:
        raise ConfigError(f"{path}: {_MARKER} must hold `name: value` pairs")
    return values


def read_file(path: Path, node: str, namespace: str | None = None) -> dict[str, Any]:
    """As `read_section`, without the parameters that ROS declares on every node."""
    return {k: v for k, v in read_section(path, node, namespace).items() if not is_ros_own(k)}


def to_yaml(sections: Mapping[str, Mapping[str, Any]]) -> str:
    """A parameter file for the named nodes, in any namespace."""
    tree = {
        f"/**/{node}": {
            _MARKER: {k: list(v) if isinstance(v, tuple) else v for k, v in own.items()}
        }
        for node, own in sections.items()
    }
    return yaml.safe_dump(tree, sort_keys=False)
