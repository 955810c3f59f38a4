"""The `trident-nav` command. Each subcommand is a module, imported only when it is run."""

import atexit
import gc
import importlib
import os
import sys
from typing import Any

import click

from trident_nav import _errors

_COMMANDS = (
    "replay",
    "play",
    "tune",
    "allan",
    "calibrate",
    "simulate",
    "demo",
    "parameters",
    "setup",
    "doctor",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # numba's many objects make collections slow, and the matrices are too small for threads.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            return super().invoke(ctx)
        except _errors.Refusal as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="trident_nav")
def main() -> None:
    """Replay, tune and simulate flights for the trident navigator."""
    for stream in (sys.stdout, sys.stderr):  # a ° or a file name must not fail in an ASCII locale
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
