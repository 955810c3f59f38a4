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


def _given(arguments: Sequence[str], node: str) -> Iterator[tuple[str, Any]]:
    """ROS has accepted them all. Values stay text, which the schema converts."""
    for flag, word in itertools.pairwise(arguments):
        if flag == "--params-file":
            tree = yaml.load(Path(word).read_bytes(), yaml.BaseLoader) or {}
            yield from _parameter_file.values_for(tree, node)
        elif flag in ("-p", "--param"):
            name, _, value = word.partition(":=")
            owner, _, name = name.rpartition(":")
            section = {"ros__parameters": {name: yaml.load(value, yaml.BaseLoader)}}
            yield from _parameter_file.values_for({owner or "/**": section}, node)


def contested(arguments: Sequence[str], node: str) -> dict[str, Any]:
    """The last value of each parameter that is given several times. `node` is its full name."""
    values = defaultdict(list)
    for name, value in _given(arguments, node):
        values[name].append(value)
    return {name: own[-1] for name, own in values.items() if own[1:]}
