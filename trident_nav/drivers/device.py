"""What the drivers share: their error, closing, and the words for an operating-system error."""

import contextlib
import errno
import grp
import os
import stat
from collections.abc import Iterator
from typing import Protocol

_GROUPS = {"i2c": "i2c", "spidev": "spi"}


class DeviceError(Exception):
    """The message names the cause and the remedy. The node closes the device and tries again."""


class Device(Protocol):
    def close(self) -> None: ...


@contextlib.contextmanager
def closed_on_error(device: Device) -> Iterator[None]:
    """For a constructor. A node retries for ever, so a leak there uses up its descriptors."""
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            device.close()
        raise


def _access(path: str) -> str:
    """Boards differ in the group that owns a device, so the file is asked where it can be."""
    try:
        status = os.stat(path)
        group = grp.getgrgid(status.st_gid).gr_name
    except (OSError, KeyError):
        group = next((group for word, group in _GROUPS.items() if word in path), "dialout")
    else:
        if group == "root" or not status.st_mode & stat.S_IWGRP:
            return "No group may use it, so give it one with a udev rule (docs/hardware.md)"
    return f"Run `sudo usermod -aG {group} $USER` and log in again"


def explain(error: OSError, path: str, parameter: str) -> str:
    if error.errno == errno.ENOENT:
        action = (
            "Plug the receiver in"
            if parameter == "port"
            else "Enable the bus (raspi-config, or jetson-io)"
        )
        return f"{path} does not exist. {action}, or set the parameter `{parameter}`"
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"no permission to open {path}. {_access(path)}"
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return (
            f"{path} is in use. Stop the program (gpsd, ModemManager) or kernel driver that "
            "holds it"
        )
    return (
        f"{path} does not answer ({error.strerror or error}). Check its cable, power and "
        f"`{parameter}`"
    )
