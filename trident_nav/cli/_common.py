"""Options and steps that several subcommands share."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from trident_nav import _parameter_file
from trident_nav._schema import ConfigError
from trident_nav.config import Config, load_config
from trident_nav.engine import roster
from trident_nav.logs import atomic
from trident_nav.logs.contents import Found
from trident_nav.logs.log import Log
from trident_nav.logs.reader import Source
from trident_nav.logs.topics import Ask
from trident_nav.messages.batches import Batch
from trident_nav.messages.streams import Record, Stream

PATH = click.Path(path_type=Path)
_MARK = "# written by trident-nav"
config_option = click.option(
    "--config",
    "files",
    multiple=True,
    type=PATH,
    metavar="YAML",
    help="The node's parameter file. Later ones win.",
)


namespace_option = click.option(
    "--namespace", metavar="NAME", help="The vehicle, if a parameter file has sections for several."
)


class Settings:
    """--config, --set and --namespace. Raises ConfigError."""

    def __init__(
        self, files: Iterable[Path], settings: Iterable[str], namespace: str | None
    ) -> None:
        values = {}
        for setting in settings:
            name, equals, value = setting.partition("=")
            if not equals:
                raise ConfigError(f"--set takes NAME=VALUE, not {setting!r}")
            values[name.strip().removesuffix(":")] = value
        self._over = functools.partial(load_config, *files, values=values, namespace=namespace)
        self.config = self._over()

    def open(
        self,
        source: Source,
        found: Found,
        ask: Ask | None = None,
        needed: Iterable[Stream] = roster.NEEDED_STREAMS,
    ) -> tuple[Log, Config]:
        """Defaults, overlaid by what the log states, then by the files, then by --set."""
        log = source.open(found, ask, needed)
        base, accepted = Config(), {}
        for name, stated in log.settings.items():
            try:
                if stated is not None:
                    base, accepted[name] = load_config(values={name: stated}, base=base), stated
            except ConfigError as error:
                log.warnings.append(f"the log's own setting is ignored: {error}")
        log.settings = accepted
        return log, self._over(base=base)

    def load(
        self, path: Path, needed: Iterable[Stream] = roster.NEEDED_STREAMS
    ) -> tuple[Log, Config]:
        """Likewise, for a path that must hold a single log."""
        source = Source(path, self.config)
        return self.open(source, source.only(), asker(), needed)


def log_options(function: Callable[..., None]) -> Callable[..., None]:
    """LOG, passed as `path`, and the options of `settings`."""

    @click.argument("path", metavar="LOG", type=PATH)
    @config_option
    @click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set one parameter."
    )
    @namespace_option
    @functools.wraps(function)
    def command(
        files: Iterable[Path], settings: Iterable[str], namespace: str | None, **rest: Any
    ) -> None:
        function(settings=Settings(files, settings, namespace), **rest)

    return command


def _ask(stream: str, topics: list[str]) -> str:
    return str(click.prompt(f"Which {stream} topic?", type=click.Choice(topics), err=True))


def asker() -> Ask | None:
    return _ask if sys.stdin.isatty() else None


def _bar(log: Log, source: Iterable[Record] | None = None) -> Any:
    """It shows on a terminal alone, as it would litter a log file."""
    total = sum(log.counts.values()) or None
    return tqdm(source, total=total, unit=" messages", unit_scale=True, leave=False, disable=None)


def records(log: Log) -> Iterable[Record]:
    return _bar(log, log.read())


def progress(log: Log, source: Iterable[Batch]) -> Iterator[Batch]:
    with _bar(log) as bar:
        for batch in source:
            yield batch
            bar.update(batch.size)


def write_parameters(path: Path, command: str, source: Path, values: Mapping[str, Any]) -> None:
    """A file that both the node and --config load. Only that command's own file is replaced."""
    load_config(values=values)
    mark = f"{_MARK} {command}"
    atomic.write_text(
        path, f"{mark}\n{_parameter_file.to_yaml({'navigator_node': values})}", mark, source
    )
    click.echo(f"Wrote {path}")
