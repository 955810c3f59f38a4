"""The `trident-nav` command. Each subcommand is a module, imported only when it is run."""

import atexit
import gc
import importlib
import os
import shlex
import sys
from typing import Any

import click

from trident_nav import _errors, _text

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
_WORDS = "trident_nav.words"  # under which the context keeps the command as it was typed


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_WORDS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # numba's many objects make collections slow, and the matrices are too small for threads.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            return super().invoke(ctx)
        except _errors.Refusal as error:
            text = _text.printable(str(error))
            if error.options:
                words = ctx.meta[_WORDS]
                end = words.index("--ros-args") if "--ros-args" in words else len(words)
                command = shlex.join(["trident-nav", *words[:end], *error.options, *words[end:]])
                text += f"\nFor example:\n  {command}"
            raise click.ClickException(text) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="trident_nav")
def main() -> None:
    """Replay, tune and simulate flights for the trident navigator."""
    for stream in (sys.stdout, sys.stderr):  # a ° or a file name must not fail in an ASCII locale
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
