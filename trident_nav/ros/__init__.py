"""Thin nodes, and the only place that imports rclpy. The executables start here."""

import gc
import importlib
import os
import sys

from trident_nav import _interrupts


def _run(module: str, name: str) -> None:
    _interrupts.exit_at_once(0)  # until the node spins there is nothing to tidy
    from trident_nav import _errors, _install

    _install.waive_script_requirements()
    # The matrices are tiny, so BLAS threads would only cost memory and wake-ups.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    usual = gc.get_threshold()
    gc.set_threshold(100_000)  # numba's many objects make collections slow, and so the start
    try:
        runtime = importlib.import_module(f"{__name__}.runtime")
        factory = getattr(importlib.import_module(f"{__name__}.{module}"), name)
    except Exception as error:
        if not (text := _install.explain(error)):
            raise
        print(f"Cannot start: {text}", file=sys.stderr)
        sys.exit(_errors.CANNOT_START)

    def start() -> object:
        node = factory()
        gc.freeze()  # a full collection of those objects would stall the output for 50 ms
        gc.set_threshold(*usual)
        return node

    sys.exit(runtime.spin(start))


def navigator_node() -> None:
    _run("navigator", "NavigatorNode")


def mpu9250_node() -> None:
    _run("mpu9250", "Mpu9250Node")


def ublox_node() -> None:
    _run("ublox", "UbloxNode")
