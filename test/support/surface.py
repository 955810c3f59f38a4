"""The names that programs and files rely on. Run this file to print them.

It reaches them as a user would, so that it runs on any release.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import trident_nav
from trident_nav.cli import main


def _names_in(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    if inspect.isfunction(thing):
        return list(inspect.signature(thing).parameters)
    if hasattr(thing, "__members__"):
        return [f"{member.name}={member.value}" for member in thing]
    return list(getattr(thing, "_fields", ()))


def _dotted(tree, prefix=""):
    for key, value in tree.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def surface():
    """`ordered` lists may grow only at their end, and `unordered` ones anywhere."""
    ordered = {name: _names_in(getattr(trident_nav, name)) for name in trident_nav.__all__}
    members = {k: v for k, v in vars(trident_nav.Navigator).items() if not k.startswith("_")}
    members["__init__"] = trident_nav.Navigator.__init__
    ordered |= {f"Navigator.{name}": _names_in(member) for name, member in members.items()}

    context, unordered = click.Context(main), {}
    for name in main.list_commands(context):
        options = main.get_command(context, name).params
        flags = [flag for o in options for flag in (*o.opts, *o.secondary_opts) if "-" in flag]
        choices = [f"{o.name}={c}" for o in options for c in getattr(o.type, "choices", ())]
        unordered[f"trident-nav {name}"] = flags + choices
    rows = (line.split("|") for line in _run("parameters").splitlines() if line.startswith("| `"))
    unordered["parameters"] = [
        f"{name.strip(' `')}={default.strip(' `')}" if "topic" in name else name.strip(" `")
        for _, name, default, *_ in rows
    ]

    with tempfile.TemporaryDirectory() as folder:
        bag, out = Path(folder, "bag"), Path(folder, "out")
        _run("simulate", "-o", bag, "--duration", 12)
        _run("replay", bag, "-o", out, "--smooth", "--bag", "--tum", "--kml", "--no-report")
        unordered["replay files"] = sorted(path.name for path in out.iterdir())
        summary = json.loads((out / "summary.json").read_text())
        unordered["summary.json"] = [k for k in _dotted(summary) if "parameters." not in k]
        unordered["simulated topics"] = list(summary["log"]["sources"].values())
        for table in out.glob("*.csv"):
            ordered[table.name] = table.read_text().partition("\n")[0].split(",")
    return {"ordered": dict(sorted(ordered.items())), "unordered": unordered}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
