"""Opens any log, telling its format from its content."""

from collections.abc import Iterable
from pathlib import Path

from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.logs import bag, storage
from trident_nav.logs.log import Log, LogError
from trident_nav.logs.topics import Ask
from trident_nav.messages.streams import Stream

_FORMATS = "a PX4 ULog, an ArduPilot DataFlash .bin, or a ROS 1 or ROS 2 bag"
_ULOG, _DATAFLASH, _UBX = b"ULog\x01\x12\x35", b"\xa3\x95", b"\xb5\x62"  # what each begins with
_UBX_SEARCH, _UBX_FRAMES = 1 << 16, 10  # bytes, in which chance gives one such pair


def open_log(
    path: Path,
    config: Config | None = None,
    ask: Ask | None = None,
    needed: Iterable[Stream] = roster.NEEDED_STREAMS,
) -> Log:
    """Raises LogError, which names the cause. `config` and `ask` choose among a bag's topics."""
    try:
        path = path.parent if path.name == "metadata.yaml" else path
        head = b"" if path.is_dir() else storage.magic(path)
        if path.is_dir() or head.startswith(storage.BAGS):
            return bag.read(path, needed, config or Config(), ask)
        if head.startswith(_ULOG):
            from trident_nav.logs import ulog

            return ulog.read(path, needed)
        if head.startswith(_DATAFLASH):
            from trident_nav.logs import dataflash

            return dataflash.read(path, needed)
    except OSError as error:
        raise LogError(f"cannot read {error.filename or path}: {error.strerror}") from None
    except KeyError as error:
        raise LogError(f"{path} lacks the field {error}; its firmware is not supported") from None
    if not head:
        raise LogError(f"{path} is empty")
    if storage.magic(path, _UBX_SEARCH).count(_UBX) > _UBX_FRAMES:
        raise LogError(f"{path} is a u-blox capture: it holds GNSS messages, but no IMU data")
    raise LogError(f"{path} is not {_FORMATS}")
