"""trident-nav parameters"""

import json

import click

from trident_nav import _schema
from trident_nav.config import Config, Mpu9250Config, UbloxConfig

_PREFACE = """# Parameters

This page is the output of `trident-nav parameters`. Parameters are read at start, and only the
[switches](service.md#switches) can be set later. A wrong name or value stops the node with the
nearest valid name or the range. [stack.md](stack.md#parameter-files)
describes the files. A topic parameter may list alternatives, as `gps/fix, fix`: the first that is
being published is taken, and once it has been heard a later one never is."""


def reference() -> str:
    lines = [_PREFACE]
    nodes = {
        "navigator_node": Config(),
        "mpu9250_node": Mpu9250Config(),
        "ublox_node": UbloxConfig(),
    }
    for node, config in nodes.items():
        lines += [
            "",
            f"## {node}",
            "",
            "| Name | Default | Meaning | Allowed |",
            "|---|---|---|---|",
        ]
        for name, entry, value in _schema.walk(config):
            lines.append(f"| `{name}` | `{json.dumps(value)}` | {entry.help} | {entry.allowed} |")
    return "\n".join(lines)


@click.command()
def command() -> None:
    """List the parameters of every node."""
    click.echo(reference())
