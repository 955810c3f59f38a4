"""Among the parameter files and values on a node's command line, the later one wins.

ROS merges sections of one name at the place of the first. So on its own, a section for the node
beats a later one for all nodes, and even a launch argument, if any earlier file had one for all.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from trident_nav import _parameter_file


def _leaves(tree: yaml.Node, key: str) -> Iterator[tuple[str, Any]]:
    """In order, and with a repeated key each time. Values stay text, which the schema converts."""
    if isinstance(tree, yaml.MappingNode):
        for name, inner in tree.value:
            yield from _leaves(inner, f"{key}.{name.value}")
    elif isinstance(tree, yaml.SequenceNode):
        yield key, [item.value for item in tree.value]
    else:
        yield key, tree.value


def _given(arguments: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """ROS has accepted them all, with the same parser."""
    for flag, word in itertools.pairwise(arguments):
        if flag == "--params-file":
            key, text = "", Path(word).read_text("utf-8")
        elif flag in ("-p", "--param"):
            name, _, text = word.partition(":=")
            owner, _, name = name.rpartition(":")
            key = f"{owner or '/**'}.ros__parameters.{name}"
        else:
            continue
        for tree in yaml.compose_all(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            yield from _leaves(tree, key)


def contested(arguments: Sequence[str], node: str) -> dict[str, Any]:
    """The last value of each parameter that is given several times. `node` is its full name."""
    values = defaultdict(list)
    for key, value in _given(arguments):
        values[_parameter_file.reaches(key, node)].append(value)
    return {name: own[-1] for name, own in values.items() if own[1:]}
